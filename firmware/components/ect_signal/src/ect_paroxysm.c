#include "ect_paroxysm.h"

#include "ect_fixed.h"
#include "ect_small.h"

enum {
    LONGEST_FIRST_RR = ECT_MS_TO_SAMPLES(520),
    /* Of the normal interval. */
    ONSET_PERCENT = 70,
    END_PERCENT = 85,
    LASTING_BEATS = 8,
    ENDING_BEATS = 6, /* it often breaks for a few beats and resumes */
    CORRELATION_SPAN = 16,
    /* Aberrant conduction widens the QRS's end, but keeps its onset and its main direction. */
    LEAST_MEAN_CORRELATION = ECT_MATCH_PERFECT * 70 / 100,
    LEAST_CORRELATION = ECT_MATCH_PERFECT * 55 / 100,
};

static bool is_onset(const ect_ready_t *beat)
{
    int32_t longer = ect_max(beat->rr_before, beat->rr_after);
    return beat->rr_before && beat->rr_after && !beat->provisional && longer <= LONGEST_FIRST_RR &&
           100 * longer <= ONSET_PERCENT * ect_min(beat->normal_rr, beat->mean_rr);
}

bool ect_paroxysm_add(ect_paroxysm_t *paroxysm, const ect_ready_t *beat)
{
    if (!paroxysm->rr_before) {
        if (!is_onset(beat)) {
            return false;
        }
        paroxysm->rr_before = beat->normal_rr;
    }
    int32_t correlation = beat->candidate.dominant_correlation;
    paroxysm->beats += paroxysm->beats < CORRELATION_SPAN;
    paroxysm->correlation = ect_follow(paroxysm->correlation, correlation, paroxysm->beats);
    bool has_lasted = paroxysm->beats > LASTING_BEATS;
    if (100 * beat->rr_before > END_PERCENT * paroxysm->rr_before) {
        if (!has_lasted || ++paroxysm->slow_beats == ENDING_BEATS) {
            *paroxysm = (ect_paroxysm_t){0};
        }
        return false;
    }
    paroxysm->slow_beats = 0;
    return has_lasted && paroxysm->correlation > LEAST_MEAN_CORRELATION &&
           correlation > LEAST_CORRELATION;
}
