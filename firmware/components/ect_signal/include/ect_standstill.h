/* Four seconds without a beat, on a signal that is quiet against the wearer's own beats. */
#ifndef ECT_STANDSTILL_H
#define ECT_STANDSTILL_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_chain.h"
#include "ect_episodes.h"

/* All zero is the initial state. */
typedef struct {
    uint64_t last_beat;     /* or moment of fibrillation */
    uint64_t last_activity; /* anything that is not quiet */
    uint64_t last_obscured; /* beats could not have been seen: the caller sets this */
    uint64_t last_clipped;  /* likewise */
    uint64_t last_jolt;     /* the baseline swung as the activity stopped */
    uint64_t last_clear;    /* a beat that ended a row of clear ones */
    uint64_t quiet_until;   /* the last time at which it had been quiet for a while */
    /* The wearer's beats: the smaller of them, where they differ. */
    int32_t height;
    int32_t amplitude;
    int32_t bluntness_log; /* height over sharpness, which is high in a P wave */
    int32_t quiet_level;   /* of the QRS detector's envelope */
    uint8_t known_beats;
    uint8_t clear_in_a_row;
    bool was_clear; /* of noise, at the last beat: the caller sets this */
} ect_standstill_t;

static inline bool ect_standstill_is_ongoing(const ect_episodes_t *episodes)
{
    return ect_episodes_has(episodes, ECT_EVENT_STANDSTILL) ||
           ect_episodes_has(episodes, ECT_EVENT_NO_BEATS_SEEN);
}

/* Call for each tick. */
static inline void ect_standstill_step(ect_standstill_t *detector, const ect_chain_t *chain,
                                       uint64_t now)
{
    if (chain->qrs.envelope >= detector->quiet_level) {
        detector->last_activity = now;
    }
}

/* Whether a candidate is a P wave or noise, which the QRS detector turns to when beats stop. */
bool ect_standstill_is_ripple(const ect_standstill_t *detector, const ect_chain_t *chain,
                              const ect_candidate_t *candidate, uint64_t sample);

/* A beat, which ends an episode. Only one with a label other than Q teaches the beats' size. */
void ect_standstill_add_beat(ect_standstill_t *detector, ect_episodes_t *episodes,
                             const ect_chain_t *chain, const ect_candidate_t *candidate,
                             uint64_t sample, ect_label_t label);

/* Call a few times a second. */
void ect_standstill_check(ect_standstill_t *detector, ect_episodes_t *episodes,
                          const ect_chain_t *chain, uint64_t now);

/* Contact or data is lost: ends an episode, and none begins until beats have been seen again. */
void ect_standstill_end(ect_standstill_t *detector, ect_episodes_t *episodes, uint64_t now);

#endif
