#include "ect_irregular.h"

#include "ect_fixed.h"
#include "ect_irregular_weights.h"
#include "ect_small.h"

/* The odds were chosen by cross-validation on CinC 2017, DS1 and SVDB. */
enum {
    NAT = 256,
    SCORE_EVERY = 8,   /* beats */
    FEWEST_BEATS = 24, /* while more may come */
    FEWEST_INTERVALS = 5,
    ONSET_BEATS = 40, /* after a regular rhythm, it takes about so many to tip the scores */
    LARGEST_ODDS = 6 * NAT,
    ODDS_SPAN = 3,
    /* A long recording is scored many times, so each must be surer than a short one's last. */
    BEGIN_ODDS = 7 * NAT / 4,
    EARLY_ODDS_PER_BEAT = NAT / 8, /* more, for each beat that the window lacks */
    LAST_ODDS = -NAT,
    END_ODDS = -NAT,

    P_FIRST = 3, /* in the window: from 227 to 86 ms before the beat */
    P_REACH = 3,
    P_SPAN = 32,
    P_FLOOR = 128 * ECT_IRREGULAR_P_POINTS, /* the power of the window's own rounding */

    FINE_LIMIT = 12, /* in logarithms: ECT_OCTAVE is a factor of two */
    LIMIT = 48,
    COARSE_LIMIT = 128,
    BIN_WIDTH = 8,
    BINS = 64,
    SPREAD = 4 * ECT_FEATURE_ONE, /* of a feature that runs from nothing to all */
};

/* By curvature, of which finger movements and the last T wave's tail have little. */
int8_t ect_irregular_match_p_wave(ect_irregular_t *detector, const ect_ready_t *ready)
{
    detector->p_beats += detector->p_beats < P_SPAN;
    int32_t span = detector->p_beats;
    int32_t product = 0;
    int32_t own_power = 0;
    int32_t mean_power = 0;
    for (int i = 0; i < ECT_IRREGULAR_P_POINTS; i++) {
        const int8_t (*at)[ECT_WINDOW_CHANNELS] = ready->features.window + P_FIRST + 2 * i;
        int32_t own = 8 * (2 * at[0][0] - at[-P_REACH][0] - at[P_REACH][0]);
        int32_t mean = detector->p_wave[i] / 4;
        product += own * mean;
        own_power += own * own;
        mean_power += mean * mean;
        detector->p_wave[i] = (int16_t)ect_follow(detector->p_wave[i], 4 * own, span);
    }
    int32_t power = own_power + mean_power + P_FLOOR;
    detector->p_size_log = (int16_t)ect_log(mean_power);
    detector->p_residue_log =
        (int16_t)ect_follow(detector->p_residue_log, ect_log(power - 2 * product), span);
    detector->p_correlation =
        (int16_t)ect_follow(detector->p_correlation, ready->candidate.p_correlation, span);
    return (int8_t)(2 * product / (power / 64));
}

static int8_t share(int32_t part, int32_t whole)
{
    return (int8_t)(whole ? SPREAD * part / whole - SPREAD / 2 : 0);
}

static int8_t scaled(int32_t value, int32_t step)
{
    return (int8_t)ect_clamp(value / step, -INT8_MAX, INT8_MAX);
}

static void fill_changes(int8_t *features, const int16_t *logs, int count)
{
    for (int lag = 1; lag <= 3; lag++) {
        int32_t pairs = 0;
        int32_t fine = 0;
        int32_t medium = 0;
        int32_t coarse = 0;
        for (int i = lag; i < count; i++) {
            if (!logs[i] || !logs[i - lag]) {
                continue;
            }
            int32_t change = ect_abs(logs[i] - logs[i - lag]);
            pairs++;
            fine += ect_min(change, FINE_LIMIT);
            medium += ect_min(change, LIMIT);
            coarse += ect_min(change, COARSE_LIMIT);
        }
        features[ECT_IRREGULAR_FINE_CHANGE_1 + 2 * (lag - 1)] = share(fine, pairs * FINE_LIMIT);
        features[ECT_IRREGULAR_CHANGE_1 + 2 * (lag - 1)] = share(medium, pairs * LIMIT);
        if (lag == 1) {
            features[ECT_IRREGULAR_COARSE_CHANGE] = share(coarse, pairs * COARSE_LIMIT);
        }
    }
}

/* In a sine wave, the sum of a point's two neighbours is a fixed multiple of it. */
static int8_t unevenness(const int16_t *logs, int count, int32_t mean)
{
    int8_t least = INT8_MAX;
    for (int32_t multiple = -1; multiple <= 2; multiple++) {
        int32_t triples = 0;
        int32_t errors = 0;
        for (int i = 2; i < count; i++) {
            if (logs[i] && logs[i - 1] && logs[i - 2]) {
                int32_t error = logs[i] + logs[i - 2] - 2 * mean - multiple * (logs[i - 1] - mean);
                errors += ect_min(ect_abs(error), LIMIT);
                triples++;
            }
        }
        least = (int8_t)ect_min(least, share(errors, triples * LIMIT));
    }
    return least;
}

/* Returns false if too few intervals are usable. */
static bool fill_features(int8_t *features, const ect_irregular_t *detector)
{
    uint8_t bins[BINS] = {0}; /* two octaves, which wrap */
    int32_t usable = 0;
    int32_t log_sum = 0;
    int32_t match_sum = 0;
    int32_t mode = 0;
    for (int i = 0; i < detector->count; i++) {
        int32_t interval_log = detector->interval_logs[i];
        if (!interval_log) {
            continue;
        }
        usable++;
        log_sum += interval_log;
        match_sum += detector->p_matches[i];
        for (unsigned bin = 0; bin < 3; bin++) {
            mode = ect_max(mode, ++bins[((unsigned)interval_log / BIN_WIDTH + bin) % BINS]);
        }
    }
    if (usable < FEWEST_INTERVALS) {
        return false;
    }
    features[ECT_IRREGULAR_INTERVALS] = share(usable, ECT_IRREGULAR_BEATS);
    features[ECT_IRREGULAR_USABLE] = share(usable, detector->count);
    features[ECT_IRREGULAR_MEAN] = scaled(log_sum / usable - ect_log(ECT_MS_TO_SAMPLES(750)), 4);
    features[ECT_IRREGULAR_MODE] = share(mode, usable);
    features[ECT_IRREGULAR_P_MATCH] = scaled(2 * match_sum - 64 * usable, usable);
    features[ECT_IRREGULAR_P_CORRELATION] =
        scaled(detector->p_correlation - ECT_MATCH_PERFECT / 2, 8);
    features[ECT_IRREGULAR_P_SIZE] = scaled(detector->p_size_log - 13 * ECT_OCTAVE, 16);
    features[ECT_IRREGULAR_P_RESIDUE] = scaled(detector->p_residue_log - 14 * ECT_OCTAVE, 16);
    features[ECT_IRREGULAR_UNEVENNESS] =
        unevenness(detector->interval_logs, detector->count, log_sum / usable);
    fill_changes(features, detector->interval_logs, detector->count);
    return true;
}

/* In bigeminy and trigeminy, intervals two or three apart are far more alike than neighbours. */
static bool repeats(const int8_t *features)
{
    int32_t apart = ect_min(features[ECT_IRREGULAR_CHANGE_2], features[ECT_IRREGULAR_CHANGE_3]);
    return 2 * (apart + SPREAD / 2) < features[ECT_IRREGULAR_CHANGE_1] + SPREAD / 2;
}

int32_t ect_irregular_odds(const ect_irregular_weights_t *weights, const int8_t *features)
{
    int32_t odds = weights->output[ECT_IRREGULAR_HIDDEN];
    for (int unit = 0; unit < ECT_IRREGULAR_HIDDEN; unit++) {
        const int16_t *row = weights->hidden[unit];
        int32_t sum = row[ECT_IRREGULAR_FEATURE_COUNT] * ECT_FEATURE_ONE;
        for (int i = 0; i < ECT_IRREGULAR_FEATURE_COUNT; i++) {
            sum += row[i] * features[i];
        }
        odds += weights->output[unit] * ect_clamp(sum / ECT_FEATURE_ONE, 0, INT16_MAX) / NAT;
    }
    return odds;
}

static void begin(const ect_irregular_t *detector, ect_episodes_t *episodes, uint64_t now)
{
    int most = ect_min(detector->count, detector->was_regular ? ONSET_BEATS : ECT_IRREGULAR_BEATS);
    uint64_t earliest = episodes->tracks[ECT_TRACK_IRREGULAR].end_sample;
    uint64_t onset = detector->last_beat;
    int beats = 1;
    for (; beats < most && onset - detector->intervals[beats - 1] > earliest; beats++) {
        onset -= detector->intervals[beats - 1];
    }
    ect_episodes_begin(episodes, ECT_EVENT_IRREGULAR, onset, now, (uint32_t)beats);
}

static void score(ect_irregular_t *detector, ect_episodes_t *episodes, uint64_t now,
                  int32_t begin_odds)
{
    int8_t features[ECT_IRREGULAR_FEATURE_COUNT];
    int32_t odds = -LARGEST_ODDS;
    if (fill_features(features, detector) && !repeats(features)) {
        odds = detector->scorer ? detector->scorer(episodes->context, detector->last_beat, features)
                                : ect_irregular_odds(&s_irregular_weights, features);
    }
    /* Until the window has moved on, a score holds all that the ones before it did. */
    int32_t span = detector->is_sliding ? ODDS_SPAN : 1;
    odds = ect_follow(detector->odds, ect_clamp(odds, -LARGEST_ODDS, LARGEST_ODDS), span);
    detector->odds = (int16_t)odds;
    detector->is_sliding = detector->count == ECT_IRREGULAR_BEATS;
    detector->unscored = 0;
    if (odds < END_ODDS) {
        ect_episodes_end(episodes, ECT_TRACK_IRREGULAR, detector->last_beat);
        detector->was_regular = detector->is_sliding;
    } else if (odds > begin_odds && !ect_episodes_has(episodes, ECT_EVENT_IRREGULAR)) {
        begin(detector, episodes, now);
    }
}

void ect_irregular_add(ect_irregular_t *detector, ect_episodes_t *episodes, const ect_beat_t *beat,
                       int8_t p_match, uint64_t now)
{
    for (int i = ECT_IRREGULAR_BEATS - 1; i > 0; i--) {
        detector->intervals[i] = detector->intervals[i - 1];
        detector->interval_logs[i] = detector->interval_logs[i - 1];
        detector->p_matches[i] = detector->p_matches[i - 1];
    }
    uint16_t interval = detector->count ? (uint16_t)(beat->sample - detector->last_beat) : 0;
    bool is_usable = beat->label == ECT_LABEL_N || beat->label == ECT_LABEL_S;
    detector->intervals[0] = interval;
    detector->interval_logs[0] =
        (int16_t)(is_usable && detector->last_is_usable && beat->rr_ms ? ect_log(interval) : 0);
    detector->p_matches[0] = p_match;
    detector->last_is_usable = is_usable;
    detector->last_beat = beat->sample;
    detector->count += detector->count < ECT_IRREGULAR_BEATS;
    episodes->tracks[ECT_TRACK_IRREGULAR].beats++;
    if (++detector->unscored >= SCORE_EVERY && detector->count >= FEWEST_BEATS) {
        int32_t lacking = ECT_IRREGULAR_BEATS - detector->count;
        score(detector, episodes, now,
              detector->is_clear ? BEGIN_ODDS + lacking * EARLY_ODDS_PER_BEAT : LARGEST_ODDS);
    }
}

void ect_irregular_end(ect_irregular_t *detector, ect_episodes_t *episodes, uint64_t now)
{
    if (detector->count) {
        score(detector, episodes, now, detector->in_noise ? LARGEST_ODDS : LAST_ODDS);
        ect_episodes_end(episodes, ECT_TRACK_IRREGULAR, detector->last_beat);
        *detector = (ect_irregular_t){.scorer = detector->scorer};
    }
}
