/* From the network's logits to a verdict, and whether the signal can be trusted at all. */
#ifndef ECT_JUDGE_H
#define ECT_JUDGE_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_beat.h"
#include "ect_chain.h"

typedef struct {
    int16_t count;
    int16_t mean;
} ect_mean_odds_t;

/* What the network has made of one template's members. */
typedef struct {
    uint32_t serial;
    ect_mean_odds_t beat;
    ect_mean_odds_t ventricular;
    ect_mean_odds_t early_ventricular;
} ect_opinion_t;

/* All zero is the initial state, in which the signal has yet to earn trust. */
typedef struct {
    int32_t trust; /* log odds, times 256, that beats are being seen */
    bool readable;
    bool after_s;
    bool irregular;      /* set by the caller while the rhythm is irregular, which has no S beats */
    int32_t beat_height; /* of the recent beats */
    ect_opinion_t opinions[ECT_TEMPLATE_COUNT];
} ect_judge_t;

typedef struct {
    bool is_beat;
    bool is_noise; /* it shows the signal to be unreadable */
    ect_label_t label;
    bool premature_atrial; /* the label is S, or would be in a regular rhythm */
    bool paced;            /* the recent beats look paced, so labels are unreliable */
    int32_t beat_odds;     /* natural logarithms times 256 */
    int32_t ventricular_odds;
} ect_verdict_t;

/* `logits` is NULL when the network could not run. */
ect_verdict_t ect_judge_candidate(ect_judge_t *judge, const ect_ready_t *ready,
                                  const int8_t *logits, int32_t logit_scale_q16);

/* After a break in the signal, trust must be earned again. */
void ect_judge_distrust(ect_judge_t *judge);

#endif
