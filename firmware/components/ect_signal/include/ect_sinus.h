/* The mean of the dominant beats that came on time, part by part. Unlike the dominant template it
 * holds no premature beat, so it shows the sinus P wave, and a small change in the QRS stands out.
 */
#ifndef ECT_SINUS_H
#define ECT_SINUS_H

#include <stdint.h>

#include "ect_shape.h"

typedef enum {
    ECT_PART_P,
    ECT_PART_ONSET, /* the QRS's first deflection */
    ECT_PART_END,   /* the rest of the QRS */
    ECT_PART_T,
    ECT_PART_COUNT,
} ect_part_t;

/* All zero is the initial state. */
typedef struct {
    int16_t slopes[ECT_WINDOW_SAMPLES]; /* which baseline wander hardly changes */
    int32_t spreads_q4[ECT_PART_COUNT]; /* the members' mean distances */
    int32_t p_correlation;              /* the members' mean: low where there is no P wave */
    int32_t members;
    uint32_t serial; /* of the template that they belong to */
} ect_sinus_t;

/* One beat against the sinus beat. */
typedef struct {
    int16_t slopes[ECT_WINDOW_SAMPLES];
    int32_t distances[ECT_PART_COUNT];
    int32_t p_correlation; /* up to ECT_MATCH_PERFECT */
    int32_t onset_correlation;
    int32_t p_size;
    int32_t sinus_p_size;
} ect_sinus_match_t;

/* The beat fits best `lag_ticks` later than its fiducial point. */
void ect_sinus_match(ect_sinus_match_t *match, const ect_sinus_t *sinus, const ect_wave_t *beat,
                     int32_t lag_ticks);

void ect_sinus_learn(ect_sinus_t *sinus, const ect_sinus_match_t *match);

#endif
