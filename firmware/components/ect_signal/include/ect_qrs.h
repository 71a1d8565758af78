/* A streaming QRS detector after Pan and Tompkins. It errs towards firing: the network can reject
 * a false candidate, but cannot find a missed beat. */
#ifndef ECT_QRS_H
#define ECT_QRS_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_trace.h"

#define ECT_QRS_ENVELOPE_TICKS 10
#define ECT_QRS_HISTORY 8
#define ECT_QRS_MAX_PEAKS 12
#define ECT_QRS_FLOOR_BLOCKS 32
#define ECT_QRS_FLOOR_BLOCK_TICKS 8
/* 1.9 s: long enough to hold a beat at 35 a minute, short enough to label it by the deadline. */
#define ECT_QRS_LEARNING_TICKS 243

typedef struct {
    uint32_t tick;
    int32_t height;    /* of the slope envelope */
    int32_t sharpness; /* the largest curvature, which is low in a T wave however tall */
    int32_t level;     /* the height that was expected of a beat */
} ect_peak_t;

/* All zero is the initial state. */
typedef struct {
    int32_t slopes[ECT_QRS_ENVELOPE_TICKS];
    int32_t slope_sum;
    int32_t envelope;
    int slope_index;
    bool rising;
    ect_peak_t held; /* the highest point so far, until the refractory time has passed */

    int32_t floor_blocks[ECT_QRS_FLOOR_BLOCKS];
    int floor_count;

    ect_peak_t peaks[ECT_QRS_MAX_PEAKS]; /* since the last beat, kept for search-back */
    int peak_count;
    int tested_count;

    ect_peak_t last_beat;
    int32_t heights[ECT_QRS_HISTORY];
    int32_t intervals[ECT_QRS_HISTORY];
    int32_t beat_level;
    int32_t noise_level;
    int32_t mean_interval;
    int32_t ticks_run;   /* stops counting once the detector has learnt */
    int32_t quiet_ticks; /* since the last beat or the start */
} ect_qrs_t;

/* Call after each new point of the trace. */
void ect_qrs_step(ect_qrs_t *qrs, const ect_trace_t *trace);

/* A cheap way to know that `ect_qrs_next` has nothing to give. */
static inline bool ect_qrs_is_idle(const ect_qrs_t *qrs)
{
    return qrs->tested_count == qrs->peak_count && qrs->quiet_ticks < ECT_QRS_LEARNING_TICKS;
}

/* Gives the next candidate, if there is one; call until it gives none. With `ending` it stops
 * waiting to learn the signal's level. */
bool ect_qrs_next(ect_qrs_t *qrs, const ect_trace_t *trace, bool ending, ect_peak_t *beat);

void ect_qrs_end_floor_block(ect_qrs_t *qrs);

/* Call with each step that is real signal and not padding. */
static inline void ect_qrs_watch_floor(ect_qrs_t *qrs, const ect_trace_t *trace)
{
    if (trace->now % ECT_QRS_FLOOR_BLOCK_TICKS == 0) {
        ect_qrs_end_floor_block(qrs);
    }
}

/* The envelope between beats: its lower quartile over the last two seconds. */
int32_t ect_qrs_floor(const ect_qrs_t *qrs);

#endif
