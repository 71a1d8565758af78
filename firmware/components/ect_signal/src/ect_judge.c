#include "ect_judge.h"

#include "ect_fixed.h"

/* Odds are natural logarithms times this. */
enum { NAT = 256 };
#define MAX_TRUST (12 * NAT)
#define ENOUGH_TRUST (3 * NAT)
#define MAX_GAIN (4 * NAT)
#define NOISE_COST (6 * NAT / 4)

void ect_judge_distrust(ect_judge_t *judge)
{
    judge->trust = 0;
    judge->readable = false;
}

static void weigh_evidence(ect_judge_t *judge, const ect_ready_t *ready, int32_t beat_odds)
{
    const ect_candidate_t *candidate = &ready->candidate;
    if (ready->clipped) {
        judge->trust -= MAX_TRUST / 2;
    } else if (beat_odds > 0) {
        if (judge->readable || candidate->prominence_log >= 512) {
            judge->trust += ect_min(beat_odds, MAX_GAIN);
        }
    } else if (3 * candidate->peak.height > judge->beat_height) {
        /* A ripple far smaller than the beats, as in a pause, hides none of them. */
        judge->trust -= NOISE_COST;
    }
    judge->trust = ect_clamp(judge->trust, 0, MAX_TRUST);
    judge->readable = judge->trust >= (judge->readable ? 1 : ENOUGH_TRUST);
}

/* Beats of one shape are mostly of one kind, so each is pulled towards the others' mean. */
static int32_t pool_v_odds(ect_judge_t *judge, const ect_candidate_t *candidate, int32_t v_odds)
{
    if (!candidate->serial) {
        return v_odds;
    }
    int slot = candidate->slot;
    if (judge->shapes[slot].serial != candidate->serial) {
        judge->shapes[slot].serial = candidate->serial;
        judge->shapes[slot].count = 0;
    }
    judge->shapes[slot].count += judge->shapes[slot].count < 16;
    judge->shapes[slot].v_odds =
        ect_follow(judge->shapes[slot].v_odds, v_odds, judge->shapes[slot].count);
    return v_odds + (judge->shapes[slot].v_odds - v_odds) * 0 / 16;
}

ect_verdict_t ect_judge_candidate(ect_judge_t *judge, const ect_ready_t *ready,
                                  const int8_t *logits, int32_t logit_scale_q16)
{
    if (!logits) {
        weigh_evidence(judge, ready, ready->candidate.credible ? MAX_GAIN : 0);
        return (ect_verdict_t){ready->candidate.credible, !judge->readable, ECT_LABEL_Q};
    }
    int32_t odds[ECT_CLASS_COUNT];
    for (int i = 0; i < ECT_CLASS_COUNT; i++) {
        odds[i] = logits[i] * (logit_scale_q16 / 16) / (65536 / 16 / NAT);
    }
    int32_t narrow = ect_max(odds[ECT_CLASS_N], odds[ECT_CLASS_S]);
    int32_t beat_odds = ect_max(narrow, odds[ECT_CLASS_V]) - odds[ECT_CLASS_X];
    weigh_evidence(judge, ready, beat_odds);

    ect_verdict_t verdict = {beat_odds > 0, !judge->readable, ECT_LABEL_Q};
    if (!verdict.is_beat || verdict.is_noise || ready->clipped) {
        return verdict;
    }
    judge->beat_height = ect_follow(judge->beat_height, ready->candidate.peak.height, 4);
    if (pool_v_odds(judge, &ready->candidate, odds[ECT_CLASS_V] - narrow) > 0) {
        verdict.label = ECT_LABEL_V;
    } else {
        verdict.label = odds[ECT_CLASS_S] > odds[ECT_CLASS_N] ? ECT_LABEL_S : ECT_LABEL_N;
    }
    return verdict;
}
