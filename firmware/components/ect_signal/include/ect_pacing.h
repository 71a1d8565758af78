/* Pacemaker spikes. The low-pass all but removes them, so they are sought in the raw samples. */
#ifndef ECT_PACING_H
#define ECT_PACING_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_qrs.h"

#define ECT_PACING_BLOCK_TICKS 8u
#define ECT_PACING_BLOCKS 16u

/* All zero is the initial state. */
typedef struct {
    int32_t bends[ECT_PACING_BLOCKS]; /* the sharpest of each block, over the last second */
    int32_t share;                    /* of the recent beats that began with a spike */
} ect_pacing_t;

/* Takes the four samples that will become the trace's point at `tick`. */
static inline void ect_pacing_step(ect_pacing_t *pacing, uint32_t tick, const int16_t *samples)
{
    int32_t *sharpest = &pacing->bends[tick / ECT_PACING_BLOCK_TICKS % ECT_PACING_BLOCKS];
    int32_t bend = samples[0] - samples[1] - samples[2] + samples[3];
    bend = bend < 0 ? -bend : bend;
    if (bend > *sharpest || tick % ECT_PACING_BLOCK_TICKS == 0) {
        *sharpest = bend;
    }
}

/* Whether this beat, `age_ticks` old, began with a spike. Call once for each. */
bool ect_pacing_add_beat(ect_pacing_t *pacing, const ect_peak_t *peak, int32_t width_log,
                         int32_t age_ticks);

bool ect_pacing_is_present(const ect_pacing_t *pacing);

#endif
