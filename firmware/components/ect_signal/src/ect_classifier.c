#include "ect_classifier.h"

#include "ect_fixed.h"
#include "ect_small.h"

/* Odds are natural logarithms times NAT. The biases and the pooling were chosen by cross-validation
 * by patient; the quality limits on noise and on the training records. */
enum {
    NAT = 256,
    BEST_QUALITY = 16 * NAT,
    WORST_QUALITY = -12 * NAT,
    LARGEST_FALL = 5 * NAT / 4, /* for one candidate */
    READABLE_QUALITY = NAT / 2,
    STAYING_EVIDENCE = 7 * NAT / 2,
    RETURNING_EVIDENCE = 21 * NAT / 4,
    NOISE_PROMINENCE_LOG = 3 * ECT_OCTAVE, /* each octave above it is evidence, up to two */
    LONE_RR = ECT_MS_TO_SAMPLES(2000),

    BEAT_BIAS = NAT / 2, /* training holds more noise than a wearer's day */
    S_BIAS = NAT / 2,
    IRREGULAR_PENALTY = 3 * NAT / 8,
    LONG_SHORT_PENALTY = NAT / 4,
    RECURRING_BONUS = 2 * NAT,
    ON_TIME_PENALTY = 5 * NAT / 2,
    YOUNG_MEMBERS = 8,
    SETTLING_BEATS = 6,      /* after noise, whose own template may still be the dominant one */
    SURE_BEAT = 7 * NAT / 4, /* a V that may well be an artefact is reported as Q */
    SURE_NEW_BEAT = 10 * NAT / 4,

    POOL_SPAN = 64,
    POOL_LIMIT = 8 * NAT,
    /* Sixteenths of the way to the template's mean. */
    BEAT_PULL = 6,
    DOMINANT_V_PULL = 10,
    OTHER_V_PULL = 12,
};

void ect_classifier_restart(ect_classifier_t *classifier)
{
    classifier->quality = ect_min(classifier->quality, 0);
    classifier->readable = false;
    classifier->paroxysm = (ect_paroxysm_t){0};
}

/* A ripple far smaller than the beats, as in a pause, hides none of them. */
static bool is_ripple(const ect_classifier_t *classifier, const ect_candidate_t *candidate)
{
    return classifier->readable && 3 * candidate->peak.height <= classifier->beat_height;
}

/* Signal quality is a cumulative sum of each candidate's evidence less a threshold. Noise often
 * passes for a beat, but never by much, so it drives the sum down. The threshold is higher while
 * the signal is unreadable, for hysteresis. */
static void update_quality(ect_classifier_t *classifier, const ect_ready_t *ready, int32_t evidence)
{
    int32_t margin = evidence - (classifier->readable ? STAYING_EVIDENCE : RETURNING_EVIDENCE);
    if (ready->clipped) {
        classifier->quality -= BEST_QUALITY / 2;
    } else if (margin > 0) {
        /* Noise does not rise so far above its own floor, but for a lone spike: it has ended. */
        if (ready->candidate.prominence_log > NOISE_PROMINENCE_LOG + 2 * ECT_OCTAVE &&
            ready->rr_after < LONE_RR) {
            classifier->quality = ect_max(classifier->quality, WORST_QUALITY / 4);
        }
        classifier->quality += 2 * margin;
    } else if (!is_ripple(classifier, &ready->candidate)) {
        classifier->quality += ect_max(margin, -LARGEST_FALL);
    }
    classifier->quality = ect_clamp(classifier->quality, WORST_QUALITY, BEST_QUALITY);
    classifier->readable = classifier->quality >= (classifier->readable ? 1 : READABLE_QUALITY);
    classifier->readable_beats =
        (uint8_t)(classifier->readable ? ect_min(classifier->readable_beats + 1, SETTLING_BEATS)
                                       : 0);
}

/* The log of the sum of two exponentials, within 0.11. */
static int32_t either(int32_t a, int32_t b)
{
    return ect_max(a, b) + ect_max(NAT * 11 / 16 - ect_abs(a - b) * 5 / 16, 0);
}

/* Beats of one shape are mostly of one kind, so each is pulled towards the others' mean. */
static int32_t pool(ect_mean_odds_t *others, int32_t odds, int32_t pull_sixteenths)
{
    int32_t bounded = ect_clamp(odds, -POOL_LIMIT, POOL_LIMIT);
    others->count += others->count < POOL_SPAN;
    others->mean = (int16_t)ect_follow(others->mean, bounded, others->count);
    return odds + (others->mean - bounded) * pull_sixteenths / 16;
}

/* What the network cannot know, or has seen too seldom. */
static int32_t ventricular_prior(const ect_classifier_t *classifier, const ect_ready_t *ready)
{
    int32_t odds = 0;
    if (classifier->irregular) {
        /* Ashman's phenomenon: a short interval after a long one is conducted aberrantly. */
        bool long_short =
            ready->previous_rr > ready->mean_rr && 4 * ready->rr_before < 3 * ready->previous_rr;
        odds -= IRREGULAR_PENALTY + (long_short ? LONG_SHORT_PENALTY : 0);
    }
    if (ready->own_members <= 1) {
        /* A new shape that comes on time is mostly a normal beat under an artefact. */
        odds -= ready->early ? 0 : ON_TIME_PENALTY;
    } else if (ready->first_minute && ready->own_members <= YOUNG_MEMBERS && ready->early &&
               !ready->usual_shape) {
        /* Most short recordings in training hold no PVC, so their new shapes are underrated. */
        odds += RECURRING_BONUS;
    }
    return odds;
}

/* Like the beat before it, in shape and in interval. */
static bool continues_run(const ect_ready_t *ready)
{
    return !ready->usual_shape && ready->candidate.previous_correlation >= ECT_MATCH_NEAR &&
           8 * ect_abs(ready->rr_before - ready->mean_rr) < ready->mean_rr;
}

/* A lasting rhythm that stands out too little for the chain to time it or to make it dominant.
 * Its shape alone cannot tell a bundle branch block from a ventricular focus. */
static bool is_untimed(const ect_ready_t *ready)
{
    return !ready->candidate.likely && ready->rr_before > LONE_RR &&
           ready->own_members > YOUNG_MEMBERS;
}

static ect_label_t choose_label(ect_classifier_t *classifier, const ect_ready_t *ready,
                                ect_template_odds_t *shape, const int32_t *odds,
                                ect_verdict_t *verdict)
{
    verdict->ventricular_odds =
        pool(ready->early ? &shape->early_ventricular : &shape->ventricular,
             odds[ECT_CLASS_V] - either(odds[ECT_CLASS_N], odds[ECT_CLASS_S]),
             ready->usual_shape ? DOMINANT_V_PULL : OTHER_V_PULL) +
        ventricular_prior(classifier, ready);
    bool paroxysmal = ect_paroxysm_add(&classifier->paroxysm, ready);
    bool aberrant = paroxysmal && !classifier->irregular && continues_run(ready);
    if (verdict->ventricular_odds > 0 && !aberrant) {
        bool paced = ready->paced && (ready->candidate.spiked || !ready->early);
        int32_t sure = ready->own_members > 1 ? SURE_BEAT : SURE_NEW_BEAT;
        bool unreliable = paced || is_untimed(ready) ||
                          (ready->faint_dominant && classifier->readable_beats < SETTLING_BEATS);
        return verdict->beat_odds > sure && !unreliable ? ECT_LABEL_V : ECT_LABEL_Q;
    }
    /* A run of S starts with an early beat; a rhythm that is merely fast is none. */
    verdict->premature_atrial = paroxysmal || (odds[ECT_CLASS_S] + S_BIAS > odds[ECT_CLASS_N] &&
                                               (ready->early || classifier->after_s));
    return verdict->premature_atrial && !classifier->irregular ? ECT_LABEL_S : ECT_LABEL_N;
}

ect_verdict_t ect_classify_candidate(ect_classifier_t *classifier, const ect_ready_t *ready,
                                     const int8_t *logits, int32_t logit_scale_q16)
{
    const ect_candidate_t *candidate = &ready->candidate;
    if (!logits) {
        update_quality(classifier, ready, candidate->likely ? 2 * RETURNING_EVIDENCE : 0);
        return (ect_verdict_t){
            .is_beat = candidate->likely, .is_noise = !classifier->readable, .label = ECT_LABEL_Q};
    }
    int32_t odds[ECT_CLASS_COUNT];
    for (int i = 0; i < ECT_CLASS_COUNT; i++) {
        odds[i] = logits[i] * (logit_scale_q16 / 16) / (65536 / 16 / NAT);
    }
    ect_template_odds_t lone = {0};
    ect_template_odds_t *shape =
        candidate->serial ? &classifier->templates[candidate->slot] : &lone;
    if (shape->serial != candidate->serial) {
        *shape = (ect_template_odds_t){.serial = candidate->serial};
    }
    int32_t any_beat = either(either(odds[ECT_CLASS_N], odds[ECT_CLASS_S]), odds[ECT_CLASS_V]);
    int32_t beat_odds = pool(&shape->beat, any_beat - odds[ECT_CLASS_X] + BEAT_BIAS, BEAT_PULL);
    int32_t evidence =
        beat_odds + ect_clamp(candidate->prominence_log - NOISE_PROMINENCE_LOG, 0, 2 * ECT_OCTAVE);
    update_quality(classifier, ready, evidence);

    bool is_beat = classifier->readable ? beat_odds > 0 : evidence > STAYING_EVIDENCE;
    ect_verdict_t verdict = {.is_beat = is_beat,
                             .is_noise = !classifier->readable,
                             .is_ripple = is_ripple(classifier, candidate),
                             .label = ECT_LABEL_Q,
                             .paced = ready->paced && classifier->readable,
                             .provisional = ready->provisional,
                             .beat_odds = beat_odds};
    /* One weak beat among sure ones is labelled; a second may be the start of noise. */
    bool sure = evidence > STAYING_EVIDENCE || classifier->quality > BEST_QUALITY - 3 * NAT / 2;
    if (verdict.is_beat && sure && !verdict.is_noise && !ready->clipped) {
        classifier->beat_height = ect_follow(classifier->beat_height, candidate->peak.height, 4);
        verdict.label = choose_label(classifier, ready, shape, odds, &verdict);
        classifier->after_s = verdict.premature_atrial;
    }
    return verdict;
}
