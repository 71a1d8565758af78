#include "ect_ventricular.h"

#include "ect_fixed.h"
#include "ect_small.h"

/* The odds were chosen by cross-validation by patient. No one window can raise an episode. */
enum {
    NAT = 256,
    DISPUTED_BIAS = 2 * NAT, /* while the beat network sees a rhythm from above the ventricles */
    STAY_BIAS = -NAT / 4,
    LARGEST_STEP = 4 * NAT,
    ENOUGH_EVIDENCE = 8 * NAT,
    ENOUGH_WITHOUT_BEATS = 14 * NAT, /* the sensor may be on no body */
    MOST_EVIDENCE = 10 * NAT,
    CLEARLY_OTHER = -5 * NAT,
    /* Each change of kind is told anew, so it takes a clear lead. */
    TO_FIBRILLATION = 3 * NAT / 2,
    TO_TACHYCARDIA = -5 * NAT / 2,
    KIND_SPAN = 4,

    SUSPICIOUS_ABNORMAL = 3,
    SUSPICIOUS_FAST = 4,
    FAST_INTERVAL = ECT_MS_TO_SAMPLES(500),
    /* Beats are labelled up to 2.4 s late. */
    SUSPICIOUS_SILENCE = ECT_MS_TO_SAMPLES(3800),
    /* So many beats of the calm rhythm in a row overrule the network. */
    ENDING_NORMAL = 4,
    FASTEST_NORMAL = ECT_MS_TO_SAMPLES(330), /* beyond it, a label N or S means little */
    CALM_INTERVAL = ECT_MS_TO_SAMPLES(430),
    NOISE_REST_S = 1,
    BEATS_REST_S = 3,

    SLOWEST_INTERVAL = ECT_MS_TO_SAMPLES(700),
    LONGEST_GAP = ECT_MS_TO_SAMPLES(1500),
    WINDOW = ECT_TRACE_TICKS * ECT_SAMPLES_PER_TICK,
    /* The first window that looks ventricular is mostly so; the last has less of it. */
    ONSET_LEAD = WINDOW * 3 / 4,
    END_LEAD = WINDOW * 3 / 8,
};

static uint8_t count_on(uint8_t count, bool continues)
{
    return continues ? (uint8_t)(count + (count < UINT8_MAX)) : 0;
}

static void end_episode(ect_ventricular_t *detector, ect_episodes_t *episodes)
{
    if (ect_ventricular_is_ongoing(episodes)) {
        /* A tachycardia ends with its last beat, so that its rate is right. */
        uint64_t end = detector->last_positive - END_LEAD;
        bool has_last_beat = ect_episodes_has(episodes, ECT_EVENT_VENTRICULAR_TACHYCARDIA) &&
                             detector->train_end + WINDOW > end;
        ect_episodes_end(episodes, ECT_TRACK_ARREST, has_last_beat ? detector->train_end : end);
    }
    detector->evidence = 0;
    detector->train_beats = 0;
}

void ect_ventricular_end(ect_ventricular_t *detector, ect_episodes_t *episodes, uint64_t now)
{
    if (now - detector->last_positive <= ECT_SENSOR_HZ) {
        detector->last_positive = now + END_LEAD;
    }
    end_episode(detector, episodes);
}

bool ect_ventricular_add(ect_ventricular_t *detector, ect_episodes_t *episodes, uint64_t sample,
                         ect_label_t label, bool familiar)
{
    uint64_t interval = sample - detector->last_candidate;
    bool normal = label == ECT_LABEL_N || label == ECT_LABEL_S;
    detector->last_candidate = sample;
    detector->last_labelled = label == ECT_LABEL_Q ? detector->last_labelled : sample;
    detector->abnormal_in_a_row = count_on(detector->abnormal_in_a_row, !normal);
    detector->normal_in_a_row =
        count_on(detector->normal_in_a_row, normal && interval > FASTEST_NORMAL);
    detector->fast_in_a_row = count_on(detector->fast_in_a_row, interval < FAST_INTERVAL);

    /* The beat network may take a tachycardia's beats for normal, if it has seen no others. */
    bool ongoing = ect_ventricular_is_ongoing(episodes);
    bool conducted = normal && (!detector->evidence || familiar || interval > SLOWEST_INTERVAL);
    detector->calm_in_a_row =
        count_on(detector->calm_in_a_row, normal && familiar && interval > CALM_INTERVAL);
    if (conducted) {
        if (detector->calm_in_a_row >= ENDING_NORMAL) {
            end_episode(detector, episodes);
        } else if (!ongoing) {
            detector->train_beats = 0;
        }
        return false;
    }
    bool stale = interval > LONGEST_GAP || (!detector->evidence && label != ECT_LABEL_V &&
                                            sample - detector->train_start > WINDOW);
    if (!detector->train_beats || (stale && !ongoing)) {
        detector->train_start = sample;
        detector->train_beats = 0;
    }
    detector->train_beats++;
    detector->train_end = sample;
    if (ect_episodes_has(episodes, ECT_EVENT_VENTRICULAR_TACHYCARDIA)) {
        episodes->tracks[ECT_TRACK_ARREST].beats++;
    }
    return ongoing;
}

bool ect_ventricular_suspects(ect_ventricular_t *detector, uint64_t now)
{
    if (detector->rest_s && detector->abnormal_in_a_row) {
        detector->rest_s = (uint8_t)ect_min(detector->rest_s, NOISE_REST_S);
    }
    if (detector->rest_s) {
        detector->rest_s--;
        return false;
    }
    return detector->evidence || detector->abnormal_in_a_row >= SUSPICIOUS_ABNORMAL ||
           (detector->fast_in_a_row >= SUSPICIOUS_FAST &&
            detector->calm_in_a_row < ENDING_NORMAL) ||
           now - detector->last_labelled > SUSPICIOUS_SILENCE;
}

static void begin(ect_ventricular_t *detector, ect_episodes_t *episodes, uint64_t now)
{
    bool has_train = detector->train_beats >= SUSPICIOUS_ABNORMAL;
    uint64_t onset = detector->first_positive - ONSET_LEAD;
    if (detector->fibrillation_odds < 0 && has_train) {
        ect_episodes_begin(episodes, ECT_EVENT_VENTRICULAR_TACHYCARDIA, detector->train_start, now,
                           detector->train_beats);
    } else {
        onset = has_train && detector->train_start < onset ? detector->train_start : onset;
        ect_episodes_begin(episodes, ECT_EVENT_VENTRICULAR_FIBRILLATION, onset, now, 0);
    }
}

static void follow_kind(const ect_ventricular_t *detector, ect_episodes_t *episodes, uint64_t now)
{
    if (ect_episodes_has(episodes, ECT_EVENT_VENTRICULAR_TACHYCARDIA)) {
        if (detector->fibrillation_odds > TO_FIBRILLATION) {
            ect_episodes_begin(episodes, ECT_EVENT_VENTRICULAR_FIBRILLATION, detector->train_end,
                               now, 0);
        }
    } else if (detector->fibrillation_odds < TO_TACHYCARDIA && detector->train_end + WINDOW > now) {
        ect_episodes_begin(episodes, ECT_EVENT_VENTRICULAR_TACHYCARDIA, detector->train_end, now,
                           1);
    }
}

void ect_ventricular_weigh(ect_ventricular_t *detector, ect_episodes_t *episodes, uint64_t now,
                           const int8_t logits[ECT_RHYTHM_CLASS_COUNT], int32_t logit_scale_q16)
{
    int32_t step_q4 = logit_scale_q16 / (65536 / 16 / NAT);
    int32_t other = logits[ECT_RHYTHM_CLASS_OTHER];
    int32_t tachycardia = (logits[ECT_RHYTHM_CLASS_TACHYCARDIA] - other) * step_q4 / 16;
    int32_t fibrillation = (logits[ECT_RHYTHM_CLASS_FIBRILLATION] - other) * step_q4 / 16;
    int32_t odds = ect_max(tachycardia, fibrillation);

    bool ongoing = ect_ventricular_is_ongoing(episodes);
    int32_t bias =
        ongoing ? STAY_BIAS : DISPUTED_BIAS * (detector->normal_in_a_row >= ENDING_NORMAL);
    int32_t step = ect_clamp(odds - bias, -LARGEST_STEP, LARGEST_STEP);
    if (step > 0) {
        int32_t kind = ect_clamp(fibrillation - tachycardia, -LARGEST_STEP, LARGEST_STEP);
        int32_t span = ongoing ? KIND_SPAN : detector->evidence ? 2 : 1;
        detector->fibrillation_odds = ect_follow(detector->fibrillation_odds, kind, span);
        detector->first_positive = detector->evidence ? detector->first_positive : now;
        detector->last_positive = now;
    }
    int32_t enough = detector->has_seen_beats ? ENOUGH_EVIDENCE : ENOUGH_WITHOUT_BEATS;
    detector->evidence = ect_clamp(detector->evidence + step, 0, ongoing ? MOST_EVIDENCE : enough);
    if (ongoing && detector->evidence) {
        follow_kind(detector, episodes, now);
    } else if (ongoing) {
        end_episode(detector, episodes);
    } else if (detector->evidence == enough) {
        begin(detector, episodes, now);
    } else if (!detector->evidence && odds < CLEARLY_OTHER) {
        detector->rest_s = detector->abnormal_in_a_row ? NOISE_REST_S : BEATS_REST_S;
    }
}
