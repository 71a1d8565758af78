#include "ect_front_end.h"

#include "ect_fixed.h"

enum {
    /* A typical QRS then has the size that it has from a BMD101, with room for 16 mV each way. */
    COUNTS_PER_MV = 2048,
    MAX_COUNTS_PER_MV = 1 << 22,
    MIN_SPAN = 255,
    /* Faster boards are averaged in groups first, which removes what would fold into the ECG's
     * band. The chain's low-pass removes what interpolation adds. */
    MAX_INTERPOLATED_HZ = 640,
    MAX_LEVEL = 1 << 26, /* a group's sum fits 32 bits */
    /* The offset moves only for what lies beyond this, so an ordinary ECG passes unchanged. */
    WANDER = 8 * COUNTS_PER_MV,
    WANDER_POINTS = 32,
    BATCH_SAMPLES = 32,
    MOST_OUTPUTS_A_POINT = ECT_SENSOR_HZ / ECT_FRONT_END_MIN_HZ + 1,
};

typedef struct {
    int16_t samples[BATCH_SAMPLES + 2 * MOST_OUTPUTS_A_POINT];
    size_t count;
} batch_t;

int ect_front_end_init(ect_front_end_t *front_end, const ect_front_end_config_t *config,
                       ect_analyzer_t *analyzer)
{
    int64_t span = (int64_t)config->highest - config->lowest;
    if (config->rate_hz < ECT_FRONT_END_MIN_HZ || config->rate_hz > ECT_FRONT_END_MAX_HZ) {
        return ECT_FRONT_END_ERR_RATE;
    }
    if (span < MIN_SPAN) {
        return ECT_FRONT_END_ERR_RANGE;
    }
    if (config->counts_per_mv < (span > UINT16_MAX) || config->counts_per_mv > MAX_COUNTS_PER_MV) {
        return ECT_FRONT_END_ERR_GAIN;
    }
    /* A narrow range fills the 16 bits, so that the chain sees the board's clipping as clipping.
     * Of a wide one, the 16 bits are a window that follows the electrodes' offset. */
    int32_t whole_range_q16 = (int32_t)(UINT32_MAX / (uint32_t)span);
    int32_t window_q16 = config->counts_per_mv ? COUNTS_PER_MV * 65536 / config->counts_per_mv : 0;
    *front_end = (ect_front_end_t){
        .analyzer = analyzer,
        .config = *config,
        .middle = (int32_t)(config->lowest + span / 2),
        .gain_q16 = ect_max(whole_range_q16, window_q16),
        .group_size = (config->rate_hz + MAX_INTERPOLATED_HZ - 1) / MAX_INTERPOLATED_HZ,
        .follows_offset = window_q16 > whole_range_q16,
    };
    return 0;
}

static int32_t point_period(const ect_front_end_t *front_end)
{
    return front_end->group_size * ECT_SENSOR_HZ;
}

static int32_t scale(const ect_front_end_t *front_end, int32_t sample)
{
    int32_t within = ect_clamp(sample, front_end->config.lowest, front_end->config.highest);
    int64_t level = ((int64_t)within - front_end->middle) * front_end->gain_q16 / 65536;
    return level > MAX_LEVEL ? MAX_LEVEL : level < -MAX_LEVEL ? -MAX_LEVEL : (int32_t)level;
}

static int16_t remove_offset(ect_front_end_t *front_end, int32_t level)
{
    if (front_end->follows_offset) {
        int32_t wander = level - front_end->offset;
        front_end->offset += (wander - ect_clamp(wander, -WANDER, WANDER)) / WANDER_POINTS;
    }
    return ect_saturate16(level - front_end->offset);
}

/* Adds the outputs between the middle two of the last four points, on a Catmull-Rom spline. */
static void interpolate(ect_front_end_t *front_end, int16_t point, batch_t *batch)
{
    int16_t *points = front_end->points;
    const int32_t p0 = points[0] = points[1];
    const int32_t p1 = points[1] = points[2];
    const int32_t p2 = points[2] = points[3];
    const int32_t p3 = points[3] = point;
    const int32_t cubic = 3 * (p1 - p2) + p3 - p0;
    const int32_t square = 2 * p0 - 5 * p1 + 4 * p2 - p3;
    const int32_t period = point_period(front_end);
    int32_t phase = front_end->phase - period;
    for (; phase < period; phase += front_end->config.rate_hz) {
        int32_t t_q9 = phase * 512 / period;
        int32_t rise = ((cubic * t_q9 / 512 + square) * t_q9 / 512 + p2 - p0) * t_q9 / 1024;
        batch->samples[batch->count++] = ect_saturate16(p1 + rise);
    }
    front_end->phase = phase;
}

/* As if the signal had always stood at `level`, so that an offset makes no transient. */
static void start(ect_front_end_t *front_end, int32_t level)
{
    front_end->running = true;
    front_end->offset = front_end->follows_offset ? level : 0;
    front_end->phase += 3 * point_period(front_end);
    for (int i = 0; i < 4; i++) {
        front_end->points[i] = ect_saturate16(level - front_end->offset);
    }
}

static void send(ect_front_end_t *front_end, batch_t *batch)
{
    ect_analyzer_feed_samples(front_end->analyzer, batch->samples, batch->count);
    batch->count = 0;
}

void ect_front_end_feed(ect_front_end_t *front_end, const int32_t *samples, size_t count)
{
    batch_t batch;
    batch.count = 0;
    for (size_t i = 0; i < count; i++) {
        front_end->group_sum += scale(front_end, samples[i]);
        if (++front_end->group_count < front_end->group_size) {
            continue;
        }
        int32_t level = front_end->group_sum / front_end->group_size;
        front_end->group_sum = front_end->group_count = 0;
        if (!front_end->running) {
            start(front_end, level);
        }
        interpolate(front_end, remove_offset(front_end, level), &batch);
        if (batch.count >= BATCH_SAMPLES) {
            send(front_end, &batch);
        }
    }
    send(front_end, &batch);
}

/* Afterwards the phase counts from the end of the last whole group. */
static void stop(ect_front_end_t *front_end)
{
    if (front_end->running) {
        batch_t batch;
        batch.count = 0;
        interpolate(front_end, front_end->points[3], &batch);
        interpolate(front_end, front_end->points[3], &batch);
        send(front_end, &batch);
        front_end->phase -= point_period(front_end);
        front_end->running = false;
    }
}

void ect_front_end_skip(ect_front_end_t *front_end, uint32_t count)
{
    if (count == 0) {
        return;
    }
    stop(front_end);
    const int32_t rate_hz = front_end->config.rate_hz;
    int32_t rest = (int32_t)(count % (uint32_t)rate_hz) + front_end->group_count;
    front_end->group_sum = front_end->group_count = 0;
    int32_t rest_outputs = (rest * ECT_SENSOR_HZ - front_end->phase + rate_hz - 1) / rate_hz;
    front_end->phase += rest_outputs * rate_hz - rest * ECT_SENSOR_HZ;

    uint64_t lost = (uint64_t)(count / (uint32_t)rate_hz) * ECT_SENSOR_HZ + (uint32_t)rest_outputs;
    for (; lost > UINT32_MAX; lost -= UINT32_MAX) {
        ect_analyzer_skip(front_end->analyzer, UINT32_MAX);
    }
    ect_analyzer_skip(front_end->analyzer, (uint32_t)lost);
}

void ect_front_end_finish(ect_front_end_t *front_end)
{
    stop(front_end);
    ect_analyzer_finish(front_end->analyzer);
}

const char *ect_front_end_error_text(int error)
{
    switch (error) {
    case 0:
        return "no error";
    case ECT_FRONT_END_ERR_RATE:
        return "the rate must be 100 to 8000 samples a second";
    case ECT_FRONT_END_ERR_RANGE:
        return "the highest count must be at least 255 above the lowest";
    case ECT_FRONT_END_ERR_GAIN:
        return "give the counts for a millivolt, 1 to 4194304; only up to 16 bits may it be 0";
    default:
        return "unknown error";
    }
}
