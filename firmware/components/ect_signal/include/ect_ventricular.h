/* Ventricular tachycardia and fibrillation: when to ask the rhythm network, and what to make of
 * its answers. */
#ifndef ECT_VENTRICULAR_H
#define ECT_VENTRICULAR_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_episodes.h"
#include "ect_rhythm_features.h"

/* All zero is the initial state. Odds are natural logarithms times 256. */
typedef struct {
    uint64_t last_candidate;
    uint64_t last_labelled;  /* beat: N, S or V */
    uint64_t first_positive; /* the ends of the windows that looked ventricular */
    uint64_t last_positive;
    uint64_t train_start; /* the candidates that a tachycardia found now would consist of */
    uint64_t train_end;
    uint32_t train_beats;
    int32_t evidence;          /* a cumulative sum of the windows' odds */
    int32_t fibrillation_odds; /* against tachycardia: a running mean */
    uint8_t abnormal_in_a_row; /* candidates that are neither N nor S */
    uint8_t fast_in_a_row;
    uint8_t normal_in_a_row; /* N or S */
    uint8_t calm_in_a_row;   /* of those, at the shape and pace of the calm rhythm */
    bool has_seen_beats;     /* in the last minutes: the caller sets this */
    uint8_t rest_s;          /* until the network may run again */
} ect_ventricular_t;

static inline bool ect_ventricular_is_ongoing(const ect_episodes_t *episodes)
{
    return ect_episodes_has(episodes, ECT_EVENT_VENTRICULAR_TACHYCARDIA) ||
           ect_episodes_has(episodes, ECT_EVENT_VENTRICULAR_FIBRILLATION);
}

/* `label` is Q for a candidate that is no beat. `familiar` tells that it has the shape of the
 * wearer's calm rhythm. Returns whether it is part of an episode. */
bool ect_ventricular_add(ect_ventricular_t *detector, ect_episodes_t *episodes, uint64_t sample,
                         ect_label_t label, bool familiar);

/* Call once a second. If it is true, run the network and pass its answer on. */
bool ect_ventricular_suspects(ect_ventricular_t *detector, uint64_t now);
void ect_ventricular_weigh(ect_ventricular_t *detector, ect_episodes_t *episodes, uint64_t now,
                           const int8_t logits[ECT_RHYTHM_CLASS_COUNT], int32_t logit_scale_q16);

/* Ends an episode and forgets the evidence, as when the signal breaks off. */
void ect_ventricular_end(ect_ventricular_t *detector, ect_episodes_t *episodes, uint64_t now);

#endif
