#include "ect_qrs.h"

#include <string.h>

#include "ect_fixed.h"
#include "ect_small.h" /* only the step runs at every tick, and it loses little */

/* The times follow physiology; the shares were chosen on DS1 and SVDB, clean and with noise. */
enum {
    SLOPE_DELAY = 4,
    ENVELOPE_DELAY = SLOPE_DELAY + ECT_QRS_ENVELOPE_TICKS / 2,
    SHARPNESS_REACH = ECT_MS_TO_TICKS(47),
    FIDUCIAL_REACH = ECT_MS_TO_TICKS(110),
    REFRACTORY = ECT_MS_TO_TICKS(210),
    SHORTEST_INTERVAL = ECT_MS_TO_TICKS(180), /* between fiducial points, which move */
    P_WAVE_REACH = ECT_MS_TO_TICKS(300),
    T_WAVE_REACH = ECT_MS_TO_TICKS(380),
    FLOOR_BLOCK_TICKS = ECT_QRS_FLOOR_BLOCK_TICKS,
    LEARNING = ECT_QRS_LEARNING_TICKS,
    SEARCH_BACK_REACH = ECT_MS_TO_TICKS(2000),
    RIVAL_WAIT = ECT_MS_TO_TICKS(700), /* for a taller peak, before a small one is taken */
    RELEARNING = ECT_MS_TO_TICKS(2200),
    FIRST_INTERVAL = ECT_MS_TO_TICKS(900),
    MIN_HEIGHT = 120, /* a QRS of about eight counts: below that is the converter's own noise */

    ALL = 32,               /* what the shares below are out of */
    THRESHOLD_SHARE = 9,    /* of the way from the noise's level to the beats' */
    SEARCH_BACK_SHARE = 12, /* of the threshold */
    SEARCH_BACK_GAP = 50,   /* of the mean interval */
    T_WAVE_SHARPNESS = 12,  /* of the last beat's */
};

static int32_t slope(const ect_trace_t *trace, uint32_t tick)
{
    return ect_abs(ect_trace_at(trace, tick + 1) - ect_trace_at(trace, tick - 1));
}

static int32_t curvature(const ect_trace_t *trace, uint32_t tick, uint32_t reach)
{
    return ect_abs(2 * ect_trace_at(trace, tick) - ect_trace_at(trace, tick - reach) -
                   ect_trace_at(trace, tick + reach));
}

/* Slope finds wide complexes; curvature tells a QRS from T waves and electrode motion. The points
 * lie three and one ticks before the middle one, and one and three after it. */
static inline int32_t activity_of(int32_t far_before, int32_t before, int32_t middle, int32_t after,
                                  int32_t far_after)
{
    int32_t sum = 2 * ect_abs(after - before) + ect_abs(2 * middle - far_before - far_after);
    return (int32_t)(3 * (uint32_t)sum / 4);
}

static inline int32_t activity(const ect_trace_t *trace, uint32_t tick)
{
    uint32_t first = (tick - 3) % ECT_TRACE_TICKS;
    if (__builtin_expect(first < ECT_TRACE_TICKS - 6, 1)) {
        const int16_t *points = trace->points + first;
        return activity_of(points[0], points[2], points[3], points[4], points[6]);
    }
    return activity_of(ect_trace_at(trace, tick - 3), ect_trace_at(trace, tick - 1),
                       ect_trace_at(trace, tick), ect_trace_at(trace, tick + 1),
                       ect_trace_at(trace, tick + 3));
}

/* Moves the peak to the centre of the complex's slopes. The envelope's top can lie on either edge
 * of a wide complex, and the main deflection can jump between R and S from beat to beat. */
static void place_peak(ect_peak_t *peak, const ect_trace_t *trace)
{
    for (uint32_t i = 0; i <= 2 * SHARPNESS_REACH; i++) {
        peak->sharpness =
            ect_max(peak->sharpness, curvature(trace, peak->tick - SHARPNESS_REACH + i, 2));
    }
    int32_t total = 1;
    int32_t moment = 0;
    for (int32_t i = -FIDUCIAL_REACH; i <= FIDUCIAL_REACH; i++) {
        int32_t relative =
            ect_min(slope(trace, peak->tick + (uint32_t)i) * 512 / peak->height, 512);
        total += relative * relative;
        moment += relative * relative * i;
    }
    peak->tick += (uint32_t)((moment + (moment < 0 ? -total : total) / 2) / total);
}

static void forget_peaks(ect_qrs_t *qrs, int count)
{
    qrs->peak_count -= count;
    qrs->tested_count = ect_max(qrs->tested_count - count, 0);
    memmove(qrs->peaks, qrs->peaks + count, (size_t)qrs->peak_count * sizeof(ect_peak_t));
}

static void track_peak(ect_qrs_t *qrs, const ect_trace_t *trace, int32_t envelope)
{
    int32_t last = qrs->envelope;
    qrs->envelope = envelope;
    if (envelope > last) {
        qrs->rising = true;
    } else if (envelope < last && qrs->rising) {
        qrs->rising = false;
        if (last > qrs->held.height && last >= MIN_HEIGHT) {
            qrs->held = (ect_peak_t){.tick = trace->now - 1 - ENVELOPE_DELAY, .height = last};
        }
    }
}

static bool held_peak_is_final(const ect_qrs_t *qrs, const ect_trace_t *trace)
{
    return ect_trace_age(trace, qrs->held.tick) >= REFRACTORY + ENVELOPE_DELAY && qrs->held.height;
}

static bool first_peak_is_stale(const ect_qrs_t *qrs, const ect_trace_t *trace)
{
    return qrs->peak_count && ect_trace_age(trace, qrs->peaks[0].tick) > SEARCH_BACK_REACH;
}

/* Out of line, so that the usual step saves no registers. */
static __attribute__((noinline)) void update_peaks(ect_qrs_t *qrs, const ect_trace_t *trace)
{
    if (held_peak_is_final(qrs, trace)) {
        if (qrs->peak_count == ECT_QRS_MAX_PEAKS) {
            forget_peaks(qrs, 1);
        }
        place_peak(&qrs->held, trace);
        qrs->peaks[qrs->peak_count++] = qrs->held;
        qrs->held.height = 0;
    }
    if (first_peak_is_stale(qrs, trace)) {
        forget_peaks(qrs, 1);
    }
}

void ect_qrs_step(ect_qrs_t *qrs, const ect_trace_t *trace)
{
    int32_t newest = activity(trace, trace->now - SLOPE_DELAY);
    int index = (qrs->slope_index ? qrs->slope_index : ECT_QRS_ENVELOPE_TICKS) - 1;
    qrs->slope_index = index;
    qrs->slope_sum += newest - qrs->slopes[index];
    qrs->slopes[index] = newest;
    track_peak(qrs, trace, (int32_t)((uint32_t)(qrs->envelope + qrs->slope_sum) / 2));

    if (qrs->ticks_run < LEARNING) {
        qrs->ticks_run++;
    }
    if (qrs->quiet_ticks < INT16_MAX) {
        qrs->quiet_ticks++;
    }
    if (held_peak_is_final(qrs, trace) || first_peak_is_stale(qrs, trace)) {
        update_peaks(qrs, trace);
    }
}

void ect_qrs_end_floor_block(ect_qrs_t *qrs)
{
    if (qrs->ticks_run > 2 * FLOOR_BLOCK_TICKS) {
        qrs->floor_blocks[(unsigned)qrs->floor_count % ECT_QRS_FLOOR_BLOCKS] = qrs->envelope;
        qrs->floor_count++;
        if (qrs->floor_count == 2 * ECT_QRS_FLOOR_BLOCKS) {
            qrs->floor_count = ECT_QRS_FLOOR_BLOCKS;
        }
    }
}

static int32_t ranked(const int32_t *values, int count, int rank)
{
    int32_t least[ECT_QRS_FLOOR_BLOCKS / 4 + 1];
    ect_sort_least(least, rank + 1, values, count);
    return least[rank];
}

int32_t ect_qrs_floor(const ect_qrs_t *qrs)
{
    int count = ect_min(qrs->floor_count, ECT_QRS_FLOOR_BLOCKS);
    return count ? ect_max(ranked(qrs->floor_blocks, count, count / 4), 1) : 1;
}

static void remember(int32_t *history, int32_t value)
{
    memmove(history + 1, history, (ECT_QRS_HISTORY - 1) * sizeof(int32_t));
    history[0] = value;
}

/* Takes the level from the peaks at hand: at the start, and when the signal has shrunk. */
static void learn_level(ect_qrs_t *qrs, int32_t height)
{
    for (int i = 0; i < ECT_QRS_HISTORY; i++) {
        if (!qrs->beat_level) {
            qrs->intervals[i] = FIRST_INTERVAL;
        }
        qrs->heights[i] = height;
    }
    qrs->mean_interval = qrs->beat_level ? qrs->mean_interval : FIRST_INTERVAL;
    qrs->beat_level = height;
    qrs->noise_level = 0;
    qrs->tested_count = 0;
}

static bool is_t_wave(const ect_qrs_t *qrs, const ect_peak_t *peak)
{
    int32_t since = (int32_t)(peak->tick - qrs->last_beat.tick);
    if (!qrs->last_beat.height || qrs->quiet_ticks > 2 * SEARCH_BACK_REACH) {
        return false;
    }
    if (since < SHORTEST_INTERVAL) {
        return true;
    }
    return since < T_WAVE_REACH &&
           ALL * peak->sharpness < T_WAVE_SHARPNESS * qrs->last_beat.sharpness &&
           8 * peak->sharpness < qrs->beat_level;
}

static int32_t threshold(const ect_qrs_t *qrs)
{
    int32_t noise = ect_min(qrs->noise_level, qrs->beat_level);
    return noise + (qrs->beat_level - noise) * THRESHOLD_SHARE / ALL;
}

static ect_peak_t accept(ect_qrs_t *qrs, const ect_trace_t *trace, int index)
{
    ect_peak_t beat = qrs->peaks[index];
    beat.level = qrs->beat_level;
    int32_t age = ect_trace_age(trace, beat.tick);
    if (qrs->last_beat.height) {
        remember(qrs->intervals, qrs->quiet_ticks - age);
        qrs->mean_interval = ranked(qrs->intervals, ECT_QRS_HISTORY, ECT_QRS_HISTORY / 2);
    }
    remember(qrs->heights, beat.height);
    /* Below the median, so that tall PVCs in bigeminy do not hide the normal beats. */
    qrs->beat_level = ranked(qrs->heights, ECT_QRS_HISTORY, ECT_QRS_HISTORY / 2 - 1);
    qrs->last_beat = beat;
    qrs->quiet_ticks = age;
    forget_peaks(qrs, index + 1);
    return beat;
}

/* The tallest of the first `count` peaks that is no T wave, or -1. */
static int tallest_peak(const ect_qrs_t *qrs, int count)
{
    int tallest = -1;
    for (int i = 0; i < count; i++) {
        if ((tallest < 0 || qrs->peaks[i].height > qrs->peaks[tallest].height) &&
            !is_t_wave(qrs, &qrs->peaks[i])) {
            tallest = i;
        }
    }
    return tallest;
}

/* The height to expect of the first beats. An amplifier's opening swing makes the tallest peak,
 * but unlike a QRS it does not begin and end near the baseline. */
static int32_t opening_level(const ect_qrs_t *qrs, const ect_trace_t *trace)
{
    int32_t level = 0;
    for (int i = 0; i < qrs->peak_count; i++) {
        const ect_peak_t *peak = &qrs->peaks[i];
        int32_t offset = ect_max(ect_abs(ect_trace_at(trace, peak->tick - FIDUCIAL_REACH)),
                                 ect_abs(ect_trace_at(trace, peak->tick + FIDUCIAL_REACH)));
        level = ect_max(level, 8 * offset > peak->height ? peak->height / 8 : peak->height);
    }
    return level;
}

/* A beat that was too small for the threshold, among the first `count` peaks, or -1. */
static int search_back(const ect_qrs_t *qrs, int count, int32_t gap)
{
    if (ALL * gap < SEARCH_BACK_GAP * qrs->mean_interval) {
        return -1;
    }
    int tallest = tallest_peak(qrs, count);
    if (tallest < 0 || ALL * qrs->peaks[tallest].height < SEARCH_BACK_SHARE * threshold(qrs)) {
        return -1;
    }
    return tallest;
}

/* Holds the new peaks against the threshold. Returns the next beat among them, or -1. */
static int test_peaks(ect_qrs_t *qrs, const ect_trace_t *trace)
{
    for (; qrs->tested_count < qrs->peak_count; qrs->tested_count++) {
        const ect_peak_t *peak = &qrs->peaks[qrs->tested_count];
        if (peak->height >= threshold(qrs) && !is_t_wave(qrs, peak)) {
            int32_t gap = qrs->quiet_ticks - ect_trace_age(trace, peak->tick);
            int missed = search_back(qrs, qrs->tested_count, gap);
            bool is_beat =
                missed >= 0 && (int32_t)(peak->tick - qrs->peaks[missed].tick) >= P_WAVE_REACH;
            return is_beat ? missed : qrs->tested_count;
        }
        qrs->noise_level = ect_follow(qrs->noise_level, ect_min(peak->height, qrs->beat_level), 8);
    }
    return -1;
}

/* No tall beat has come to end the gap, and a small one must not grow too old to label. Returns
 * it, or -1. Either way the level comes down if the signal has shrunk. */
static int search_open_gap(ect_qrs_t *qrs, const ect_trace_t *trace)
{
    int tallest = tallest_peak(qrs, qrs->peak_count);
    if (tallest < 0 || ect_trace_age(trace, qrs->peaks[tallest].tick) < RIVAL_WAIT) {
        return -1;
    }
    int32_t height = qrs->peaks[tallest].height;
    if (search_back(qrs, qrs->peak_count, qrs->quiet_ticks) >= 0) {
        qrs->heights[ECT_QRS_HISTORY - 2] = height;
        qrs->heights[ECT_QRS_HISTORY - 3] = height;
        qrs->tested_count = 0;
        return tallest;
    }
    if (qrs->quiet_ticks > RELEARNING && height < qrs->beat_level / 2 &&
        height > 4 * ect_qrs_floor(qrs)) {
        learn_level(qrs, height);
    }
    return -1;
}

bool ect_qrs_next(ect_qrs_t *qrs, const ect_trace_t *trace, bool ending, ect_peak_t *beat)
{
    if (!qrs->peak_count || (qrs->ticks_run < LEARNING && !ending)) {
        return false;
    }
    if (!qrs->beat_level) {
        learn_level(qrs, opening_level(qrs, trace));
    }
    bool fresh = qrs->tested_count < qrs->peak_count;
    int found = fresh ? test_peaks(qrs, trace) : -1;
    if (found < 0 && qrs->quiet_ticks >= LEARNING &&
        (fresh || trace->now % FLOOR_BLOCK_TICKS == 0)) {
        found = search_open_gap(qrs, trace);
    }
    if (found >= 0) {
        *beat = accept(qrs, trace, found);
    }
    return found >= 0;
}
