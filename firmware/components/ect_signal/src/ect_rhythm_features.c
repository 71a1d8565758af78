#include "ect_rhythm_features.h"

#include <string.h>

#include "ect_fixed.h"
#include "ect_small.h"

enum {
    POINTS = ECT_RHYTHM_WINDOW_SAMPLES * ECT_RHYTHM_WINDOW_CHANNELS,
    TICKS_PER_POINT = ECT_TRACE_TICKS / POINTS,
    BASELINE_POINTS = 8, /* a second high-pass, at 1.3 Hz: wander must not set the scale */
    MEAN_MAGNITUDE = 20, /* of the scaled window, which leaves room for a narrow QRS */
    SECONDS = ECT_TRACE_TICKS / ECT_TRACE_HZ,
    SHORTEST_LAG = 8, /* 480 a minute */
    LONGEST_LAG = 44, /* 87 a minute */
    CANDIDATE_REACH = ECT_MS_TO_TICKS(4500),
    LONGEST_INTERVAL = ECT_MS_TO_TICKS(3000),
    CALM_INTERVAL = ECT_MS_TO_TICKS(430),
    CALM_PROMINENCE_LOG = 2 * ECT_OCTAVE,
    REFERENCE_SPAN = 16,
    OLDEST_REFERENCE = 32 * ECT_TRACE_HZ,
    LOG_STEP = ECT_OCTAVE / ECT_FEATURE_ONE, /* an octave is one */
    FIRST_MEAN = ECT_RHYTHM_PARAM_INTERVAL,
};

static int8_t byte(int32_t value)
{
    return (int8_t)ect_clamp(value, -INT8_MAX, INT8_MAX);
}

static void follow_reference(ect_rhythm_history_t *history, const ect_candidate_t *candidate)
{
    history->reference_beats += history->reference_beats < REFERENCE_SPAN;
    int32_t span = history->reference_beats;
    history->reference_height_log =
        (int16_t)ect_follow(history->reference_height_log, history->last_height_log, span);
    history->reference_interval_log =
        (int16_t)ect_follow(history->reference_interval_log, history->last_interval_log, span);
    history->reference_width_log =
        (int16_t)ect_follow(history->reference_width_log, candidate->width_log, span);
    history->reference_tick = candidate->peak.tick;
}

void ect_rhythm_history_add(ect_rhythm_history_t *history, const ect_candidate_t *candidate)
{
    uint32_t since = candidate->peak.tick - history->recent[history->newest].tick;
    int32_t interval = since < LONGEST_INTERVAL ? (int32_t)since : LONGEST_INTERVAL;
    int32_t interval_log = ect_log(interval);
    int32_t height_log = ect_log(candidate->peak.height);
    bool known = history->reference_beats > 0;

    history->newest = (history->newest + 1) % ECT_RHYTHM_RECENT_CANDIDATES;
    history->count += history->count < ECT_RHYTHM_RECENT_CANDIDATES;
    ect_rhythm_candidate_t *entry = &history->recent[history->newest];
    entry->tick = candidate->peak.tick;
#define MEAN(name) entry->means[ECT_RHYTHM_PARAM_##name - FIRST_MEAN]
    MEAN(INTERVAL) = byte(known * (interval_log - history->reference_interval_log) / LOG_STEP);
    MEAN(INTERVAL_CHANGE) = byte(4 * ect_abs(interval_log - history->last_interval_log) / LOG_STEP);
    MEAN(HEIGHT_CHANGE) = byte(2 * ect_abs(height_log - history->last_height_log) / LOG_STEP);
    MEAN(DOMINANT_MATCH) = byte((candidate->dominant_correlation - ECT_MATCH_PERFECT / 2) / 8);
    MEAN(PREVIOUS_MATCH) = byte((candidate->previous_correlation - ECT_MATCH_PERFECT / 2) / 8);
    MEAN(WIDTH) = byte((candidate->width_log - 2 * ECT_OCTAVE) / LOG_STEP);
    MEAN(WIDENING) = byte(known * (candidate->width_log - history->reference_width_log) / LOG_STEP);
    MEAN(PROMINENCE) = byte((candidate->prominence_log - 2 * ECT_OCTAVE) / LOG_STEP);
#undef MEAN
    history->last_interval_log = (int16_t)interval_log;
    history->last_height_log = (int16_t)height_log;

    if (candidate->near_dominant && candidate->prominence_log >= CALM_PROMINENCE_LOG &&
        interval >= CALM_INTERVAL) {
        follow_reference(history, candidate);
    }
}

/* The point at `index`, oldest first, less the baseline, which it moves on. */
static int32_t next_point(const ect_trace_t *trace, uint32_t index, int32_t *baseline)
{
    uint32_t tick = trace->now + 1 + TICKS_PER_POINT * index;
    int32_t point = 4 * (ect_trace_at(trace, tick) + ect_trace_at(trace, tick + 1));
    *baseline = index ? ect_follow(*baseline, point, BASELINE_POINTS) : point;
    return point - *baseline;
}

/* Scales the window, and turns it so that its larger deflections point up. Returns the scale. */
static int32_t fill_window(int8_t *points, const ect_trace_t *trace)
{
    int32_t baseline = 0;
    int32_t magnitude = 0;
    for (uint32_t i = 0; i < POINTS; i++) {
        magnitude += ect_abs(next_point(trace, i, &baseline));
    }
    magnitude = magnitude / POINTS + 1;

    int32_t skew = 0;
    for (uint32_t i = 0; i < POINTS; i++) {
        points[i] = byte(next_point(trace, i, &baseline) * MEAN_MAGNITUDE / magnitude);
        skew += points[i] * ect_abs(points[i]);
    }
    for (int i = 0; skew < 0 && i < POINTS; i++) {
        points[i] = (int8_t)-points[i];
    }
    return magnitude;
}

static int32_t lagged_product(const int8_t *points, int lag)
{
    int32_t sum = 0;
    for (int i = lag; i < POINTS; i++) {
        sum += points[i] * points[i - lag];
    }
    return sum;
}

/* Shorter lags overlap more, so a period wins over its multiples. */
static void fill_period(int8_t *params, const int8_t *points)
{
    int32_t best = 0;
    int best_lag = LONGEST_LAG;
    int32_t lowest = 0;
    for (int lag = SHORTEST_LAG / 2; lag <= LONGEST_LAG; lag++) {
        int32_t product = lagged_product(points, lag);
        lowest = ect_min(lowest, product);
        if (product > best && lag >= SHORTEST_LAG) {
            best = product;
            best_lag = lag;
        }
    }
    int32_t power = lagged_product(points, 0) + 1;
    params[ECT_RHYTHM_PARAM_PERIODICITY] =
        byte(4 * ECT_FEATURE_ONE * best / power - 2 * ECT_FEATURE_ONE);
    params[ECT_RHYTHM_PARAM_ANTIPHASE] =
        byte(4 * ECT_FEATURE_ONE * lowest / power + 2 * ECT_FEATURE_ONE);
    params[ECT_RHYTHM_PARAM_PERIOD] = byte((ect_log(best_lag) - ect_log(POINTS / 8)) / LOG_STEP);
}

/* Zero for Gaussian noise, less for a sine wave and more for narrow complexes. */
static int8_t peakiness(int32_t squares, int32_t sizes, int32_t count)
{
    return byte((ect_log(squares * 2 / 3) + ect_log(count) - 2 * ect_log(sizes)) * 2 / LOG_STEP);
}

/* Returns the sum of the slopes. */
static int32_t fill_texture(int8_t *params, const int8_t *points)
{
    int32_t sizes = 0, squares = 0, slopes = 0, slope_squares = 0, curvatures = 0;
    int32_t flattest = INT32_MAX, steepest = 0, least_peakiness = INT8_MAX, last_slope = 0;
    for (int second = 0; second < SECONDS; second++) {
        int32_t own_slopes = 0, own_squares = 0;
        for (int i = ect_max(second * POINTS / SECONDS, 1); i < (second + 1) * POINTS / SECONDS;
             i++) {
            int32_t slope = points[i] - points[i - 1];
            sizes += ect_abs(points[i]);
            squares += points[i] * points[i];
            own_slopes += ect_abs(slope);
            own_squares += slope * slope;
            curvatures += ect_abs(slope - last_slope);
            last_slope = slope;
        }
        slopes += own_slopes;
        slope_squares += own_squares;
        flattest = ect_min(flattest, own_slopes);
        steepest = ect_max(steepest, own_slopes);
        least_peakiness =
            ect_min(least_peakiness, peakiness(own_squares, own_slopes, POINTS / SECONDS));
    }
    int32_t level = 0;
    for (int i = 1; i < POINTS; i++) {
        level += 2 * POINTS * ect_abs(points[i] - points[i - 1]) < slopes;
    }
    int32_t slopes_log = ect_log(slopes);
    params[ECT_RHYTHM_PARAM_FREQUENCY] = byte((slopes_log - ect_log(sizes / 2)) * 2 / LOG_STEP);
    params[ECT_RHYTHM_PARAM_ROUGHNESS] =
        byte((ect_log(curvatures * 5 / 4) - slopes_log) * 2 / LOG_STEP);
    params[ECT_RHYTHM_PARAM_PEAKINESS] = peakiness(squares, sizes, POINTS);
    params[ECT_RHYTHM_PARAM_SLOPE_PEAKINESS] = peakiness(slope_squares, slopes, POINTS);
    params[ECT_RHYTHM_PARAM_LEAST_PEAKINESS] = byte(least_peakiness);
    params[ECT_RHYTHM_PARAM_LEVEL] = byte(level - POINTS * 3 / 8);
    params[ECT_RHYTHM_PARAM_UNSTEADINESS] =
        byte((ect_log(steepest) - ect_log(2 * flattest)) / LOG_STEP);
    return slopes;
}

static void fill_reference(int8_t *params, const ect_rhythm_history_t *history, uint32_t now,
                           int32_t slopes, int32_t magnitude)
{
    int32_t size_log = ect_log(magnitude) - history->reference_height_log + 3 * ECT_OCTAVE;
    int32_t slope_log = size_log + ect_log(slopes) - ect_log(POINTS * MEAN_MAGNITUDE / 2);
    uint32_t age = now - history->reference_tick;
    age = age < OLDEST_REFERENCE ? age : OLDEST_REFERENCE;
    params[ECT_RHYTHM_PARAM_SIZE] = byte(size_log / (2 * LOG_STEP));
    params[ECT_RHYTHM_PARAM_SLOPE] = byte(slope_log / (2 * LOG_STEP));
    params[ECT_RHYTHM_PARAM_REFERENCE_BEATS] = byte(2 * history->reference_beats);
    params[ECT_RHYTHM_PARAM_REFERENCE_AGE] =
        byte((ect_log((int32_t)age) - ect_log(OLDEST_REFERENCE)) / (2 * LOG_STEP));
}

static void fill_candidates(int8_t *params, const ect_rhythm_history_t *history, uint32_t now)
{
    int32_t sums[ECT_RHYTHM_PARAM_END - FIRST_MEAN] = {0};
    int count = 0;
    for (; count < history->count; count++) {
        const ect_rhythm_candidate_t *entry =
            &history->recent[(unsigned)(history->newest - count) % ECT_RHYTHM_RECENT_CANDIDATES];
        if (now - entry->tick > CANDIDATE_REACH) {
            break;
        }
        for (int i = 0; i < ECT_RHYTHM_PARAM_END - FIRST_MEAN; i++) {
            sums[i] += entry->means[i];
        }
    }
    params[ECT_RHYTHM_PARAM_CANDIDATES] = byte(6 * (count - ECT_RHYTHM_RECENT_CANDIDATES / 2));
    for (int i = 0; count && i < ECT_RHYTHM_PARAM_END - FIRST_MEAN; i++) {
        params[FIRST_MEAN + i] = byte(sums[i] / count);
    }
}

void ect_rhythm_features_fill(ect_rhythm_features_t *features, const ect_rhythm_history_t *history,
                              const ect_chain_t *chain)
{
    int8_t *points = (int8_t *)features->window;
    int8_t *params = features->params;
    memset(params, 0, sizeof features->params);
    int32_t magnitude = fill_window(points, &chain->trace);
    fill_period(params, points);
    int32_t slopes = fill_texture(params, points);
    if (history->reference_beats) {
        fill_reference(params, history, chain->trace.now, slopes, magnitude);
    }
    fill_candidates(params, history, chain->trace.now);

    int32_t clipped_bytes = 0;
    for (size_t i = 0; i < sizeof chain->clipped; i++) {
        clipped_bytes += chain->clipped[i] != 0;
    }
    params[ECT_RHYTHM_PARAM_CLIPPED] = byte(2 * clipped_bytes);
}
