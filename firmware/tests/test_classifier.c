#include "check.h"
#include "ect_classifier.h"
#include "ect_fixed.h"

#define ONE_NAT_Q16 65536

static const int8_t s_sure_v[ECT_CLASS_COUNT] = {[ECT_CLASS_V] = 9};

/* A beat of an established template that is not the dominant one, 0.8 s from its neighbours. */
static ect_ready_t wide_beat(void)
{
    return (ect_ready_t){
        .candidate = {.peak.height = 3000, .serial = 1, .likely = true},
        .rr_before = ECT_MS_TO_SAMPLES(800),
        .rr_after = ECT_MS_TO_SAMPLES(800),
        .mean_rr = ECT_MS_TO_SAMPLES(800),
        .own_members = 100,
    };
}

static ect_label_t first_label(const ect_ready_t *beat)
{
    ect_classifier_t classifier = {0};
    return ect_classify_candidate(&classifier, beat, s_sure_v, ONE_NAT_Q16).label;
}

static void a_rhythm_that_cannot_be_timed_is_not_ventricular_by_its_shape_alone(void)
{
    ect_ready_t beat = wide_beat();
    beat.candidate.likely = false;
    CHECK_EQ(first_label(&beat), ECT_LABEL_V);
    beat.rr_before = ECT_MS_TO_SAMPLES(3000);
    CHECK_EQ(first_label(&beat), ECT_LABEL_Q);
    beat.candidate.likely = true; /* an escape beat */
    CHECK_EQ(first_label(&beat), ECT_LABEL_V);
}

static bool ends_noise(int32_t rr_after)
{
    static const int8_t noise[ECT_CLASS_COUNT] = {[ECT_CLASS_X] = 9};
    ect_classifier_t classifier = {0};
    ect_ready_t beat = wide_beat();
    for (int i = 0; i < 20; i++) {
        ect_classify_candidate(&classifier, &beat, noise, ONE_NAT_Q16);
    }
    static const int8_t fair_n[ECT_CLASS_COUNT] = {[ECT_CLASS_N] = 6};
    beat.candidate.serial = 2;
    beat.candidate.prominence_log = 6 * ECT_OCTAVE;
    beat.rr_after = rr_after;
    return !ect_classify_candidate(&classifier, &beat, fair_n, ONE_NAT_Q16).is_noise;
}

static void a_prominent_beat_ends_noise_but_a_lone_spike_does_not(void)
{
    CHECK(ends_noise(ECT_MS_TO_SAMPLES(800)));
    CHECK(!ends_noise(ECT_MS_TO_SAMPLES(2350)));
}

int main(void)
{
    RUN(a_rhythm_that_cannot_be_timed_is_not_ventricular_by_its_shape_alone);
    RUN(a_prominent_beat_ends_noise_but_a_lone_spike_does_not);
    return 0;
}
