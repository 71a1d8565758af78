/* From the network's logits to a label, and whether the signal is good enough to label at all. */
#ifndef ECT_CLASSIFIER_H
#define ECT_CLASSIFIER_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_beat.h"
#include "ect_chain.h"
#include "ect_paroxysm.h"

typedef struct {
    int16_t count;
    int16_t mean;
} ect_mean_odds_t;

/* The network's mean log odds over one template's members. */
typedef struct {
    uint32_t serial;
    ect_mean_odds_t beat;
    ect_mean_odds_t ventricular;
    ect_mean_odds_t early_ventricular;
} ect_template_odds_t;

/* All zero is the initial state, in which the signal is not yet readable. */
typedef struct {
    int32_t quality; /* log odds, times 256, that beats are being seen */
    bool readable;
    uint8_t readable_beats; /* in a row; stops counting at a few */
    bool after_s;
    bool irregular;      /* set by the caller while the rhythm is irregular, which has no S beats */
    int32_t beat_height; /* of the recent beats */
    ect_paroxysm_t paroxysm;
    ect_template_odds_t templates[ECT_TEMPLATE_COUNT];
} ect_classifier_t;

typedef struct {
    bool is_beat;
    bool is_noise;  /* it shows the signal to be unreadable */
    bool is_ripple; /* too small to be a beat, or to hide one */
    ect_label_t label;
    bool premature_atrial; /* the label is S, or would be in a regular rhythm */
    bool paced;            /* the recent beats look paced, so labels are unreliable */
    bool provisional;      /* the dominant beat is not yet known for sure */
    int32_t beat_odds;     /* natural logarithms times 256 */
    int32_t ventricular_odds;
} ect_verdict_t;

/* `logits` is NULL when the network could not run. */
ect_verdict_t ect_classify_candidate(ect_classifier_t *classifier, const ect_ready_t *ready,
                                     const int8_t *logits, int32_t logit_scale_q16);

/* After a break, the signal is unreadable until clear beats are seen again. */
void ect_classifier_restart(ect_classifier_t *classifier);

#endif
