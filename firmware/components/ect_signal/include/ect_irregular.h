/* Irregular rhythm, from the last beats' intervals and P waves, by a network of one hidden layer.
 */
#ifndef ECT_IRREGULAR_H
#define ECT_IRREGULAR_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_chain.h"
#include "ect_episodes.h"

#define ECT_IRREGULAR_BEATS 48
#define ECT_IRREGULAR_P_POINTS 10
#define ECT_IRREGULAR_HIDDEN 4

/* Of the intervals between N or S beats. A change is the mean distance between their logarithms,
 * each counted up to a limit, so that a few premature beats cannot pass for chaos. */
typedef enum {
    ECT_IRREGULAR_INTERVALS, /* how many there are */
    ECT_IRREGULAR_USABLE,    /* their share of all intervals */
    ECT_IRREGULAR_MEAN,
    ECT_IRREGULAR_FINE_CHANGE_1, /* up to 3%, from one to the next */
    ECT_IRREGULAR_CHANGE_1,      /* up to 14% */
    ECT_IRREGULAR_FINE_CHANGE_2, /* two apart, which is small in bigeminy */
    ECT_IRREGULAR_CHANGE_2,
    ECT_IRREGULAR_FINE_CHANGE_3, /* three apart, which is small in trigeminy */
    ECT_IRREGULAR_CHANGE_3,
    ECT_IRREGULAR_COARSE_CHANGE, /* up to 41%, from one to the next */
    ECT_IRREGULAR_UNEVENNESS,    /* what no sine wave explains: little in sinus arrhythmia */
    ECT_IRREGULAR_MODE,          /* the largest share that lies within 7% */
    ECT_IRREGULAR_P_MATCH,       /* the mean of the beats' */
    ECT_IRREGULAR_P_CORRELATION, /* with the sinus beat's */
    ECT_IRREGULAR_P_SIZE,
    ECT_IRREGULAR_P_RESIDUE,
    ECT_IRREGULAR_FEATURE_COUNT,
} ect_irregular_feature_t;

/* Weights count 256 to the unit; features ECT_FEATURE_ONE. Each row ends with its bias. */
typedef struct {
    int16_t hidden[ECT_IRREGULAR_HIDDEN][ECT_IRREGULAR_FEATURE_COUNT + 1];
    int16_t output[ECT_IRREGULAR_HIDDEN + 1];
} ect_irregular_weights_t;

/* Gives the natural logarithm of the odds of an irregular rhythm, times 256. */
typedef int32_t (*ect_irregular_scorer_t)(void *context, uint64_t sample, const int8_t *features);

/* All zero is the initial state. */
typedef struct {
    uint64_t last_beat;
    ect_irregular_scorer_t scorer; /* NULL for the built-in weights */
    /* Newest first. */
    uint16_t intervals[ECT_IRREGULAR_BEATS];    /* in samples, before each beat */
    int16_t interval_logs[ECT_IRREGULAR_BEATS]; /* zero for one that is not usable */
    int8_t p_matches[ECT_IRREGULAR_BEATS];
    int16_t p_wave[ECT_IRREGULAR_P_POINTS]; /* running means */
    int16_t p_correlation;
    int16_t odds; /* a running mean of the scores */
    int16_t p_size_log;
    int16_t p_residue_log;
    uint8_t p_beats;
    uint8_t count;
    uint8_t unscored; /* beats since the last score */
    /* Set by the caller. An episode begins on a clear signal, or at the end of one not in noise. */
    bool is_clear;
    bool in_noise;
    bool is_sliding;  /* a full window has been scored */
    bool was_regular; /* by a score of a full window */
    bool last_is_usable;
} ect_irregular_t;

/* How well the time before an N or S beat matches that before the last ones, up to 64. Without P
 * waves it is about zero. */
int8_t ect_irregular_match_p_wave(ect_irregular_t *detector, const ect_ready_t *ready);

/* Call for each beat, after it has been reported. */
void ect_irregular_add(ect_irregular_t *detector, ect_episodes_t *episodes, const ect_beat_t *beat,
                       int8_t p_match, uint64_t now);

/* The beats have stopped: scores those that are left, ends an episode and starts afresh. */
void ect_irregular_end(ect_irregular_t *detector, ect_episodes_t *episodes, uint64_t now);

int32_t ect_irregular_odds(const ect_irregular_weights_t *weights, const int8_t *features);

#endif
