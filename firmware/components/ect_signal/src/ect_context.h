/* A candidate among its neighbours, from which its features are made. */
#ifndef ECT_CONTEXT_H
#define ECT_CONTEXT_H

#include "ect_chain.h"

/* Intervals are in samples, and zero when unknown; neighbours are NULL then. */
typedef struct {
    const ect_candidate_t *candidate;
    const ect_candidate_t *previous;
    const ect_candidate_t *next;
    const ect_template_t *own; /* NULL when its template has been given to another shape */
    int32_t before;
    int32_t after;
    int32_t likely_before;
    int32_t likely_after;
    int32_t dominant_before; /* to the nearest beats that are near the dominant shape */
    int32_t dominant_after;
    int32_t mean_rr; /* never zero */
    int32_t since_start;
    bool is_dominant; /* a member of the dominant template */
    bool follows_dominant;
} ect_context_t;

/* `sinus` gets the comparison with the sinus beat, for that to learn from. */
void ect_features_fill(ect_features_t *features, ect_sinus_match_t *sinus, const ect_chain_t *chain,
                       const ect_context_t *context);

void ect_intervals_learn(ect_intervals_t *intervals, const ect_context_t *context,
                         bool ectopic_rhythm);

/* Whether a run is a rhythm of its own and no change of shape. */
bool ect_run_is_ectopic(const ect_shape_run_t *run, bool wide);

#endif
