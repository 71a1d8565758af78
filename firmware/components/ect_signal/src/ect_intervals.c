#include "ect_intervals.h"

#include <string.h>

#include "ect_context.h"
#include "ect_fixed.h"
#include "ect_small.h"

enum {
    FIRST_INTERVAL = ECT_MS_TO_SAMPLES(800),
    FIRST_JITTER_LOG = 16 * ECT_OCTAVE / 32,
    SHORTEST_RUN = 3,
    FAST_CYCLE = ECT_MS_TO_SAMPLES(600),
    VERY_FAST_CYCLE = ECT_MS_TO_SAMPLES(430),
};

int32_t ect_intervals_mean(const ect_intervals_t *intervals, int32_t before, int32_t after)
{
    /* Without the extremes. A median would be one of bigeminy's two intervals. */
    int trimmed = intervals->count == ECT_CHAIN_INTERVALS;
    int count = intervals->count - 2 * trimmed;
    int32_t sum = 0;
    for (int i = 0; i < count; i++) {
        sum += intervals->sorted[trimmed + i];
    }
    if (count < ECT_CHAIN_INTERVALS / 2) {
        sum += before + after;
        count += (before > 0) + (after > 0);
    }
    return count ? sum / count : FIRST_INTERVAL;
}

static void learn_shares(ect_intervals_t *intervals, const ect_context_t *context,
                         bool ectopic_rhythm)
{
    const ect_candidate_t *candidate = context->candidate;
    int32_t cycle =
        ectopic_rhythm ? intervals->run.cycle : ect_max(context->mean_rr, intervals->normal);
    bool extra = !candidate->near_dominant && context->before && context->after &&
                 4 * (context->before + context->after) < 5 * cycle;
    intervals->likely_share =
        ect_follow(intervals->likely_share, candidate->likely * ECT_SHARE_ALL, 8);
    intervals->novel_share =
        ect_follow(intervals->novel_share, !candidate->own_correlation * ECT_SHARE_ALL, 16);
    intervals->extra_share = ect_follow(intervals->extra_share, extra * ECT_SHARE_ALL, 16);
}

static void learn_normal(ect_intervals_t *intervals, int32_t before)
{
    int32_t normal = intervals->normal ? intervals->normal : before;
    int32_t change_log = 16 * ect_min(ect_abs(ect_log(before) - ect_log(normal)), ECT_OCTAVE / 2);
    intervals->irregularity_log = ect_follow(intervals->irregularity_log, change_log, 16);
    /* One pause or gap must not make the beats after it look early. */
    intervals->normal = ect_follow(normal, ect_min(before, normal * 5 / 4), 4);

    /* Steps down that are three times the steps up balance at the lower quartile. */
    int32_t jitter = intervals->jitter_log ? intervals->jitter_log : FIRST_JITTER_LOG;
    int32_t step = jitter / 32 + 1;
    intervals->jitter_log = ect_max(jitter + (change_log > jitter ? step : -3 * step), 16);
}

/* A wearer's plainly atrial beats show what to expect of one that is conducted aberrantly. */
static void learn_atrial(ect_intervals_t *intervals, const ect_context_t *context)
{
    int32_t before = context->likely_before;
    bool atrial =
        context->is_dominant && context->likely_after && 8 * before < 7 * intervals->normal;
    if (atrial) {
        int32_t span = intervals->atrial_share ? 8 : 1;
        int32_t normal_log = ect_log(intervals->normal);
        intervals->atrial_coupling_log =
            ect_follow(intervals->atrial_coupling_log, ect_log(before) - normal_log, span);
        intervals->atrial_pause_log = ect_follow(intervals->atrial_pause_log,
                                                 ect_log(context->likely_after) - normal_log, span);
    }
    intervals->atrial_share = ect_follow(intervals->atrial_share, atrial * ECT_SHARE_ALL, 128);
}

static void learn_run(ect_intervals_t *intervals, const ect_context_t *context)
{
    ect_shape_run_t *run = &intervals->run;
    if (context->is_dominant) {
        *run = (ect_shape_run_t){0};
        return;
    }
    if (!run->length) {
        run->cycle_before = intervals->normal ? intervals->normal : context->mean_rr;
    }
    run->length += run->length < INT16_MAX;
    run->cycle = ect_follow(run->cycle, context->likely_before, ect_min(run->length, 8));
    if (run->length == SHORTEST_RUN) {
        run->abrupt = context->candidate->previous_correlation >= ECT_MATCH_NEAR &&
                      ect_abs(ect_log(run->cycle) - ect_log(run->cycle_before)) > ECT_OCTAVE / 5;
    }
}

void ect_intervals_learn(ect_intervals_t *intervals, const ect_context_t *context,
                         bool ectopic_rhythm)
{
    learn_shares(intervals, context, ectopic_rhythm);
    int32_t before = context->likely_before;
    if (!context->candidate->likely || !before) {
        return;
    }
    learn_run(intervals, context);
    learn_atrial(intervals, context);
    if (context->is_dominant && context->follows_dominant) {
        learn_normal(intervals, before);
    }
    intervals->lasting_q4 = ect_follow(intervals->lasting_q4, 16 * context->mean_rr,
                                       intervals->count < ECT_CHAIN_INTERVALS ? 1 : 128);
    memmove(intervals->recent + 1, intervals->recent, (ECT_CHAIN_INTERVALS - 1) * sizeof(int32_t));
    intervals->recent[0] = before;
    intervals->count += intervals->count < ECT_CHAIN_INTERVALS;
    ect_sort_least(intervals->sorted, intervals->count, intervals->recent, intervals->count);
}

/* Posture, electrodes and conduction change the shape, but leave the rate to the sinus node. The
 * less a run looks ventricular, the further its rate must be from the rhythm that it replaced. */
bool ect_run_is_ectopic(const ect_shape_run_t *run, bool wide)
{
    if (run->length < SHORTEST_RUN) {
        return false;
    }
    int32_t percent = 100 * run->cycle / run->cycle_before;
    bool fast = run->cycle < FAST_CYCLE;
    if (wide) {
        return run->abrupt ? ect_abs(percent - 100) > 8 : fast && percent < 88;
    }
    return run->abrupt ? fast && percent < 80 : run->cycle < VERY_FAST_CYCLE && percent < 70;
}
