/* Between ect_analyzer.c, which keeps the sensor's time, and ect_analyzer_events.c, which makes
 * beats, states and episodes of what the chain finds. */
#ifndef ECT_ANALYZER_PRIVATE_H
#define ECT_ANALYZER_PRIVATE_H

#include "ect_analyzer.h"

/* At least one sample before now, and not before the start. */
static inline uint64_t ect_analyzer_ago(const ect_analyzer_t *analyzer, int32_t samples)
{
    uint32_t back = samples > 1 ? (uint32_t)samples : 1;
    return analyzer->now > back ? analyzer->now - back : 0;
}

/* Classifies the candidates that are ready. */
void ect_analyzer_take_candidates(ect_analyzer_t *analyzer);

/* Reports what may leave the queue. */
void ect_analyzer_deliver(ect_analyzer_t *analyzer);

void ect_analyzer_change_state(ect_analyzer_t *analyzer, uint64_t sample, ect_signal_state_t state);

/* While the chain runs: once a second, and a few times a second. */
void ect_analyzer_check_second(ect_analyzer_t *analyzer);
void ect_analyzer_check_silence(ect_analyzer_t *analyzer);

/* Ends the episodes that are made of beats: irregular and paced. */
void ect_analyzer_end_beats(ect_analyzer_t *analyzer);

#endif
