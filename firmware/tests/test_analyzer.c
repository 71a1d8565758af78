#include "analyzer_watch.h"

static watch_t s_watch;

/* Triangular beats, 80 ms wide, the first 0.2 s in. */
static void play(watch_t *watch, int period, int beats, int height)
{
    uint64_t seed = 7;
    for (int i = 0; i < period * beats; i++) {
        int from_peak = abs(i % period - 100);
        int beat = from_peak < 20 ? height * (20 - from_peak) / 20 : 0;
        watch_send_sample(watch, beat + (int)(check_random(&seed) % 9) - 4);
        if (ect_analyzer_counters(&watch->analyzer).samples % ECT_SENSOR_HZ == 0) {
            watch_send_contact(watch, true);
        }
    }
}

static void every_label_is_out_within_two_and_a_half_seconds(void)
{
    for (int fixed_class = ECT_CLASS_N; fixed_class <= ECT_CLASS_V; fixed_class++) {
        for (int period = 150; period < 2200; period += 61) {
            watch_start(&s_watch, fixed_class);
            play(&s_watch, period, 12, 3000);
            ect_analyzer_finish(&s_watch.analyzer);
            CHECK_EQ(s_watch.beats, 12);
            CHECK(s_watch.worst_delay <= ECT_SENSOR_HZ * 5 / 2);
        }
    }
}

static void a_label_is_out_half_a_second_after_the_next_beat(void)
{
    enum { PERIOD = 400 };
    watch_start(&s_watch, ECT_CLASS_N);
    play(&s_watch, PERIOD, 8, 3000);
    s_watch.worst_delay = 0;
    play(&s_watch, PERIOD, 8, 3000);
    CHECK_NEAR(s_watch.worst_delay, PERIOD + ECT_SENSOR_HZ / 2, 20);
}

static void skipping_reports_pending_beats_and_moves_time_on(void)
{
    watch_start(&s_watch, ECT_CLASS_N);
    play(&s_watch, 512, 5, 3000);
    for (int i = 0; i < 3; i++) {
        ect_analyzer_skip(&s_watch.analyzer, UINT32_MAX);
    }
    CHECK_EQ(s_watch.beats, 5);
    CHECK_EQ(s_watch.state, ECT_SIGNAL_LOST);
    play(&s_watch, 512, 5, 3000);
    ect_analyzer_finish(&s_watch.analyzer);
    CHECK_EQ(s_watch.beats, 10);
    CHECK_NEAR(s_watch.last_event, 3ull * UINT32_MAX + 9 * 512 + 100, 4);
}

static void the_wrap_of_the_tick_count_changes_nothing(void)
{
    uint32_t digests[2];
    for (int i = 0; i < 2; i++) {
        watch_start(&s_watch, -1);
        s_watch.analyzer.chain.trace.now = i ? 0u - 2 * ECT_TRACE_TICKS : 0;
        play(&s_watch, 390, 40, 3000);
        digests[i] = s_watch.digest;
    }
    CHECK(s_watch.beats > 0);
    CHECK_EQ(digests[0], digests[1]);
}

static void without_a_model_beats_are_reported_as_q(void)
{
    watch_start(&s_watch, ECT_CLASS_N);
    s_watch.analyzer.config.classify = NULL;
    s_watch.analyzer.config.on_state = NULL;
    s_watch.state = ECT_SIGNAL_NOISY; /* so that the watch accepts only Q */
    play(&s_watch, 400, 10, 32000);
    ect_analyzer_finish(&s_watch.analyzer);
    CHECK_EQ(s_watch.beats, 10);
}

static int s_rhythm_runs;

static int count_rhythm_run(void *context, uint64_t sample, const ect_rhythm_features_t *features,
                            int8_t *logits)
{
    s_rhythm_runs++;
    return watch_classify_rhythm(context, sample, features, logits);
}

static void the_rhythm_network_runs_on_suspicion_only(void)
{
    watch_start(&s_watch, ECT_CLASS_N);
    s_watch.analyzer.config.classify_rhythm = count_rhythm_run;
    play(&s_watch, 400, 100, 3000);
    CHECK_EQ(s_rhythm_runs, 0);
    s_watch.fixed_class = ECT_CLASS_V;
    play(&s_watch, 200, 100, 3000);
    CHECK(s_rhythm_runs > 20);
    CHECK(s_watch.episodes > 0);
}

static void a_standstill_needs_no_rhythm_network(void)
{
    watch_start(&s_watch, ECT_CLASS_N);
    play(&s_watch, 400, 10, 3000);
    play(&s_watch, 400, 4, 0);
    CHECK_EQ(s_watch.episodes, 0);
    play(&s_watch, 400, 1, 0);
    CHECK_EQ(s_watch.tracks[ECT_TRACK_ARREST].kind, ECT_EVENT_STANDSTILL);
    ect_analyzer_skip(&s_watch.analyzer, ECT_SENSOR_HZ);
    CHECK(!s_watch.tracks[ECT_TRACK_ARREST].ongoing);
}

int main(void)
{
    RUN(every_label_is_out_within_two_and_a_half_seconds);
    RUN(a_label_is_out_half_a_second_after_the_next_beat);
    RUN(skipping_reports_pending_beats_and_moves_time_on);
    RUN(the_wrap_of_the_tick_count_changes_nothing);
    RUN(without_a_model_beats_are_reported_as_q);
    RUN(the_rhythm_network_runs_on_suspicion_only);
    RUN(a_standstill_needs_no_rhythm_network);
    return 0;
}
