/* What the recent candidates say about the rhythm. Intervals are in samples; zero is unknown. */
#ifndef ECT_INTERVALS_H
#define ECT_INTERVALS_H

#include <stdbool.h>
#include <stdint.h>

#define ECT_CHAIN_INTERVALS 8

/* Likely beats in a row that are not of the dominant shape. */
typedef struct {
    int32_t length;
    int32_t cycle;        /* their mean interval */
    int32_t cycle_before; /* that of the rhythm which they replaced */
    bool abrupt;          /* they began at once in one shape, and at a rate of their own */
} ect_shape_run_t;

/* All zero is the initial state. */
typedef struct {
    int32_t recent[ECT_CHAIN_INTERVALS]; /* between likely beats, newest first */
    int32_t sorted[ECT_CHAIN_INTERVALS]; /* the known ones of those, ascending */
    int count;
    int32_t normal;           /* between beats of the dominant shape */
    int32_t irregularity_log; /* of those, from one to the next; times 16 */
    int32_t jitter_log;       /* the lower quartile of that, which ectopic beats hardly move */
    int32_t lasting_q4;       /* the mean of the last hundred or so */
    /* Shares of the recent candidates, up to ECT_SHARE_ALL. */
    int32_t likely_share;
    int32_t novel_share;  /* that fitted no template */
    int32_t extra_share;  /* that came between two beats without displacing either */
    int32_t atrial_share; /* that were premature, yet of the dominant shape */
    /* Means over those premature beats, against the normal interval. */
    int32_t atrial_coupling_log;
    int32_t atrial_pause_log;
    ect_shape_run_t run;
} ect_intervals_t;

/* The mean recent interval. While there are few, `before` and `after` count too. Never zero. */
int32_t ect_intervals_mean(const ect_intervals_t *intervals, int32_t before, int32_t after);

#endif
