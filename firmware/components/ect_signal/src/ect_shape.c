#include "ect_shape.h"

#include "ect_fixed.h"

enum {
    OUTLINE_END = ECT_OUTLINE_FIRST + ECT_OUTLINE_TICKS,
    LAGS = 2 * ECT_MAX_LAG_TICKS + 1,
    PADDED_TICKS = ECT_OUTLINE_TICKS + 2 * ECT_MAX_LAG_TICKS,
};

/* Catmull-Rom weights over 128, for each sample after the first of a tick. */
static const int16_t s_interpolation[ECT_SAMPLES_PER_TICK - 1][4] = {
    {-9, 111, 29, -3}, {-8, 72, 72, -8}, {-3, 29, 111, -9}};

/* A window of the trace from `tick` on, in one piece: in `spare`, if the ring wraps there. */
static const int16_t *read_window(const ect_trace_t *trace, uint32_t tick, ect_wave_t *spare)
{
    uint32_t first = tick % ECT_TRACE_TICKS;
    if (first + ECT_WINDOW_SAMPLES <= ECT_TRACE_TICKS) {
        return trace->points + first;
    }
    for (uint32_t i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        spare->points[i] = (int16_t)ect_trace_at(trace, tick + i);
    }
    return spare->points;
}

/* `ahead` is the window from two ticks after `at`, and may be the wave's own points. Returns the
 * sum of the new points. */
static int32_t interpolate(ect_wave_t *wave, const ect_trace_t *trace, uint32_t at,
                           const int16_t *ahead, int32_t phase)
{
    const int16_t *weights = s_interpolation[phase - 1];
    const int32_t w0 = weights[0], w1 = weights[1], w2 = weights[2], w3 = weights[3];
    int32_t before = ect_trace_at(trace, at - 1);
    int32_t here = ect_trace_at(trace, at);
    int32_t next = ect_trace_at(trace, at + 1);
    int32_t sum = 0;
#pragma GCC unroll 4
    for (int i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        int32_t after = ahead[i];
        int32_t point = ect_limit16((w0 * before + w1 * here + w2 * next + w3 * after) / 128);
        wave->points[i] = (int16_t)point;
        sum += point;
        before = here;
        here = next;
        next = after;
    }
    return sum;
}

static int32_t add_up(const int16_t *points)
{
    int32_t sum = 0;
#pragma GCC unroll 4
    for (int i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        sum += points[i];
    }
    return sum;
}

void ect_wave_cut(ect_wave_t *wave, const ect_trace_t *trace, uint32_t tick, int32_t offset_samples)
{
    int32_t phase = (int32_t)((uint32_t)offset_samples % ECT_SAMPLES_PER_TICK);
    uint32_t at =
        tick + (uint32_t)((offset_samples - phase) / ECT_SAMPLES_PER_TICK) - ECT_WINDOW_BEFORE;
    const int16_t *window = read_window(trace, phase ? at + 2 : at, wave);
    int32_t sum = phase ? interpolate(wave, trace, at, window, phase) : add_up(window);
    const int16_t *points = phase ? wave->points : window;
    int32_t mean = sum / ECT_WINDOW_SAMPLES;
#pragma GCC unroll 4
    for (int i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        wave->points[i] = (int16_t)ect_limit16(points[i] - mean);
    }
}

void ect_wave_shift(ect_wave_t *shifted, const ect_wave_t *wave, int32_t ticks)
{
    if (ticks == 0) {
        *shifted = *wave;
        return;
    }
    for (int i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        shifted->points[i] = wave->points[ect_clamp(i - ticks, 0, ECT_WINDOW_SAMPLES - 1)];
    }
}

int32_t ect_wave_amplitude(const ect_wave_t *wave)
{
    int32_t low = INT16_MAX;
    int32_t high = INT16_MIN;
    for (int i = ECT_OUTLINE_FIRST; i < OUTLINE_END; i++) {
        low = ect_min(low, wave->points[i]);
        high = ect_max(high, wave->points[i]);
    }
    return ect_max(high - low, 1);
}

static int32_t bend(const ect_wave_t *wave, int at, int reach)
{
    return 2 * wave->points[at] - wave->points[at - reach] - wave->points[at + reach];
}

int32_t ect_wave_width_log(const ect_wave_t *wave)
{
    int32_t coarse = 0;
    int32_t fine = 0;
    for (int i = ECT_OUTLINE_FIRST; i < OUTLINE_END; i++) {
        coarse += ect_abs(bend(wave, i, 8));
        fine += ect_abs(bend(wave, i, 2));
    }
    return ect_log(coarse) - ect_log(fine);
}

int32_t ect_wave_polarity(const ect_wave_t *wave)
{
    int32_t largest = 0;
    for (int i = ECT_WINDOW_BEFORE - 4; i <= ECT_WINDOW_BEFORE + 4; i++) {
        int32_t deflection = bend(wave, i, 10);
        largest = ect_abs(deflection) > ect_abs(largest) ? deflection : largest;
    }
    return largest < 0 ? -1 : 1;
}

int32_t ect_wave_distance(const ect_wave_t *a, const ect_wave_t *b, int first, int end)
{
    const int16_t *x = a->points + first, *y = b->points + first;
    const int count = end - first;
    int32_t sum = 0;
    int i = 0;
    for (; i + 3 < count; i += 4) {
        sum += x[i] - y[i] + x[i + 1] - y[i + 1] + x[i + 2] - y[i + 2] + x[i + 3] - y[i + 3];
    }
    for (; i < count; i++) {
        sum += x[i] - y[i];
    }
    /* A sum of magnitudes is twice the sum of the positive terms, less the sum of all. */
    int32_t offset = sum / count;
    int32_t positive = 0;
    for (i = 0; i < count; i++) {
        int32_t difference = x[i] - y[i] - offset;
        if (difference > 0) {
            positive += difference;
        }
    }
    return (2 * positive - (sum - offset * count)) / count;
}

static int32_t dot(const int8_t *a, const int8_t *b)
{
    int32_t sum = 0;
#pragma GCC unroll 2
    for (int i = 0; i < ECT_OUTLINE_TICKS; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

/* At four lags in a row, which share their loads. */
static void four_dots(int32_t *sums, const int8_t *moved, const int8_t *fixed)
{
    int32_t sum0 = 0, sum1 = 0, sum2 = 0, sum3 = 0;
    int32_t first = moved[0], second = moved[1], third = moved[2];
#pragma GCC unroll 4
    for (int i = 0; i < ECT_OUTLINE_TICKS; i++) {
        int32_t fourth = moved[i + 3];
        sum0 += first * fixed[i];
        sum1 += second * fixed[i];
        sum2 += third * fixed[i];
        sum3 += fourth * fixed[i];
        first = second;
        second = third;
        third = fourth;
    }
    sums[0] = sum0;
    sums[1] = sum1;
    sums[2] = sum2;
    sums[3] = sum3;
}

void ect_outline_from(ect_outline_t *outline, const ect_wave_t *wave)
{
    const int16_t *points = wave->points + ECT_OUTLINE_FIRST - ECT_MAX_LAG_TICKS;
    int32_t steepest = 1;
    for (int i = 0; i < PADDED_TICKS; i++) {
        steepest = ect_max(steepest, ect_abs(points[i + 1] - points[i - 1]));
    }
    for (int i = 0; i < PADDED_TICKS; i++) {
        outline->slopes[i] = (int8_t)((points[i + 1] - points[i - 1]) * INT8_MAX / steepest);
    }
    const int8_t *middle = outline->slopes + ECT_MAX_LAG_TICKS;
    outline->norm = (int16_t)ect_max(ect_sqrt(dot(middle, middle)), 1);
    outline->size_log = (int16_t)(ect_log(steepest) + ect_log(outline->norm) - ect_log(INT8_MAX));
}

ect_match_t ect_outline_match(const ect_outline_t *beat, const ect_outline_t *reference)
{
    int32_t products[LAGS];
    int best = 0;
    for (int lag = 0; lag < LAGS; lag += 4) {
        int first = ect_min(lag, LAGS - 4);
        four_dots(products + first, beat->slopes + first, reference->slopes + ECT_MAX_LAG_TICKS);
    }
    for (int lag = 0; lag < LAGS; lag++) {
        best = products[lag] > products[best] ? lag : best;
    }

    /* A parabola through the best three finds the fit between ticks. */
    int32_t product = products[best];
    int32_t fraction_q4 = 0;
    if (best > 0 && best < LAGS - 1) {
        int32_t tilt = products[best + 1] - products[best - 1];
        int32_t curve = 2 * product - products[best - 1] - products[best + 1];
        fraction_q4 = 8 * tilt / ect_max(curve, 1);
        product += tilt * fraction_q4 / 64;
    }
    int32_t norm = ect_max(ect_sqrt(dot(beat->slopes + best, beat->slopes + best)), 1);
    int32_t correlation = product * ECT_MATCH_PERFECT / (norm * reference->norm);
    return (ect_match_t){
        .correlation = ect_clamp(correlation, -ECT_MATCH_PERFECT, ECT_MATCH_PERFECT),
        .lag_samples = (best - ECT_MAX_LAG_TICKS) * ECT_SAMPLES_PER_TICK +
                       (fraction_q4 + (fraction_q4 < 0 ? -2 : 2)) / 4,
    };
}
