#include "check.h"
#include "ect_rhythm.h"
#include "ect_rhythm_stats.h"

#define SECOND ECT_SENSOR_HZ
#define BIT(kind) (1u << (kind))

typedef struct {
    ect_rhythm_t rhythm;
    uint64_t sample; /* of the last beat */
    ect_event_t events[16];
    int event_count;
} bench_t;

static void keep_event(void *context, const ect_event_t *event)
{
    bench_t *bench = context;
    CHECK(bench->event_count < 16);
    bench->events[bench->event_count++] = *event;
}

static void start(bench_t *bench)
{
    *bench = (bench_t){0};
    ect_rhythm_init(&bench->rhythm, keep_event, bench);
}

/* Beats at an even interval, as letters; a "|" makes the next beat's interval unknown. */
static void play(bench_t *bench, const char *labels, uint16_t rr_ms)
{
    const char *letters = "NSVQ";
    for (bool known = true; *labels; labels++) {
        if (*labels != '|') {
            bench->sample += rr_ms * SECOND / 1000;
            uint8_t label = (uint8_t)(strchr(letters, *labels) - letters);
            ect_beat_t beat = {bench->sample, known ? rr_ms : 0, label};
            ect_rhythm_add_beat(&bench->rhythm, &beat);
        }
        known = *labels != '|';
    }
}

static void play_normal(bench_t *bench, int count, uint16_t rr_ms)
{
    while (count-- > 0) {
        play(bench, "N", rr_ms);
    }
}

/* A whole recording at one beat a second, the first at 1 s. */
static void record(bench_t *bench, const char *labels)
{
    start(bench);
    play(bench, labels, 1000);
    ect_rhythm_finish(&bench->rhythm, bench->sample + SECOND);
}

static ect_rhythm_summary_t summary_of(const bench_t *bench)
{
    ect_rhythm_summary_t summary;
    ect_rhythm_summarize(&bench->rhythm, &summary);
    return summary;
}

#define CHECK_EVENT(event, its_kind, start_s, end_s, its_beats)                                    \
    do {                                                                                           \
        CHECK_EQ((event).kind, its_kind);                                                          \
        CHECK_EQ((event).start_sample, (start_s) * SECOND);                                        \
        CHECK_EQ((event).end_sample, (end_s) * SECOND);                                            \
        CHECK_EQ((event).beats, its_beats);                                                        \
    } while (0)

static void state_is_small(void)
{
    CHECK(sizeof(ect_rhythm_t) < 512);
}

static void nothing_is_known_without_beats(void)
{
    bench_t bench;
    start(&bench);
    ect_rhythm_advance(&bench.rhythm, 100 * SECOND);
    ect_rhythm_summary_t summary = summary_of(&bench);
    CHECK_EQ(summary.elapsed_samples, 100 * SECOND);
    CHECK_EQ(summary.beats | summary.rate_bpm | summary.mean_rate_bpm_x10 | summary.active, 0);
    CHECK_EQ(summary.pvc_burden_percent_x100 | summary.hrv.intervals | summary.max_rate_bpm, 0);
}

static void burden_leaves_out_beats_that_are_q(void)
{
    bench_t bench;
    record(&bench, "NNVNSQQN");
    ect_rhythm_summary_t summary = summary_of(&bench);
    CHECK_EQ(summary.beats, 8);
    CHECK_BYTES(summary.labels, ((uint32_t[]){4, 1, 1, 2}), sizeof summary.labels);
    CHECK_EQ(summary.pvc_burden_percent_x100, 1667);
}

static void rates_are_means_of_intervals(void)
{
    bench_t bench;
    start(&bench);
    play_normal(&bench, 9, 1000);
    CHECK_EQ(ect_rhythm_rate_bpm(&bench.rhythm), 60);
    play_normal(&bench, 4, 500);
    ect_rhythm_summary_t summary = summary_of(&bench);
    CHECK_EQ(summary.rate_bpm, 80);           /* 8 intervals in 6 s */
    CHECK_EQ(summary.mean_rate_bpm_x10, 720); /* 12 in 10 s */
    CHECK_EQ(summary.min_rate_bpm, 60);
    CHECK_EQ(summary.max_rate_bpm, 80);
}

static void hrv_uses_normal_to_normal_intervals_only(void)
{
    bench_t bench;
    start(&bench);
    play(&bench, "NN", 800);
    play(&bench, "N", 850);
    play(&bench, "N", 790);
    play(&bench, "V", 400);
    play(&bench, "N", 1200);
    play(&bench, "N", 900);
    play(&bench, "N", 880);
    play(&bench, "SNQN|N", 600);
    play(&bench, "N", 2000);

    /* Intervals 800, 850, 790 and 900, 880; differences 50, 60 and 20. */
    ect_rhythm_summary_t summary = summary_of(&bench);
    const ect_hrv_t both[] = {summary.hrv, summary.recent_hrv};
    for (int i = 0; i < 2; i++) {
        CHECK_EQ(both[i].intervals, 5);
        CHECK_EQ(both[i].differences, 3);
        CHECK_EQ(both[i].sdnn_ms_x10, 483);
        CHECK_EQ(both[i].rmssd_ms_x10, 465);
        CHECK_EQ(both[i].pnn50_percent_x10, 333);
    }
}

static void missed_and_false_beats_stay_out_of_hrv(void)
{
    bench_t bench;
    start(&bench);
    play_normal(&bench, 10, 800);
    play(&bench, "N", 1600);
    play_normal(&bench, 10, 800);
    play(&bench, "NN", 400);
    play_normal(&bench, 10, 800);
    ect_hrv_t hrv = summary_of(&bench).hrv;
    CHECK_EQ(hrv.intervals, 29);
    CHECK_EQ(hrv.differences, 26);
    CHECK_EQ(hrv.sdnn_ms_x10 | hrv.rmssd_ms_x10, 0);
}

static void recent_hrv_forgets(void)
{
    bench_t bench;
    start(&bench);
    play_normal(&bench, 10, 700);
    play_normal(&bench, ECT_RHYTHM_RECENT_INTERVALS - 1, 900);
    CHECK(summary_of(&bench).recent_hrv.rmssd_ms_x10 > 0);
    play_normal(&bench, 1, 900);
    CHECK_EQ(summary_of(&bench).recent_hrv.rmssd_ms_x10, 0);
    CHECK_EQ(summary_of(&bench).recent_hrv.differences, ECT_RHYTHM_RECENT_INTERVALS - 1);

    for (int i = 0; i < 31; i++) {
        play(&bench, "VN", 1000);
    }
    CHECK_EQ(summary_of(&bench).recent_hrv.intervals, 0);
    play(&bench, "N", 1000);
    CHECK_EQ(summary_of(&bench).recent_hrv.intervals, 1);
    CHECK_EQ(summary_of(&bench).hrv.intervals, 10 + ECT_RHYTHM_RECENT_INTERVALS);
}

static void a_run_holds_no_couplet(void)
{
    bench_t bench;
    record(&bench, "NVVNVVVVNVNVV");
    CHECK_EQ(bench.event_count, 3);
    CHECK_EVENT(bench.events[0], ECT_EVENT_COUPLET, 2, 3, 2);
    CHECK_EVENT(bench.events[1], ECT_EVENT_RUN, 5, 8, 4);
    CHECK_EVENT(bench.events[2], ECT_EVENT_COUPLET, 12, 13, 2);
    CHECK_EQ(summary_of(&bench).events[ECT_EVENT_COUPLET], 2);
}

static void bigeminy_turns_into_trigeminy(void)
{
    bench_t bench;
    record(&bench, "NVNVSVNVNNVNNVNNN");
    CHECK_EQ(bench.event_count, 2);
    CHECK_EVENT(bench.events[0], ECT_EVENT_BIGEMINY, 2, 8, 7);
    CHECK_EVENT(bench.events[1], ECT_EVENT_TRIGEMINY, 8, 14, 7);
}

static void near_misses_are_no_events(void)
{
    const char *cases[] = {"NVNVNNN", "VNNVNNNV", "VNVNNVNV", "VNNNVNNNVNNNV", "VNVQV",
                           "VQV",     "NV|VN",    "VNV|NV",   "VNVN|V"};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        bench_t bench;
        record(&bench, cases[i]);
        CHECK_EQ(bench.event_count, 0);
    }
}

static void active_events_follow_the_beats(void)
{
    bench_t bench;
    start(&bench);
    play(&bench, "NVNVNVN", 1000);
    CHECK_EQ(ect_rhythm_active(&bench.rhythm), BIT(ECT_EVENT_BIGEMINY));
    play(&bench, "VV", 1000);
    CHECK_EQ(ect_rhythm_active(&bench.rhythm), BIT(ECT_EVENT_COUPLET));
    play(&bench, "V", 1000);
    CHECK_EQ(ect_rhythm_active(&bench.rhythm), BIT(ECT_EVENT_RUN));
    play(&bench, "N", 1000);
    CHECK_EQ(ect_rhythm_active(&bench.rhythm), 0);
}

static void a_pause_is_two_seconds_of_a_known_interval(void)
{
    bench_t bench;
    start(&bench);
    play(&bench, "NV", 1000);
    play(&bench, "V", 2000);
    CHECK_EQ(ect_rhythm_active(&bench.rhythm), BIT(ECT_EVENT_PAUSE));
    play(&bench, "N", 1999);
    play(&bench, "|N", 5000);
    CHECK_EQ(bench.event_count, 1);
    CHECK_EVENT(bench.events[0], ECT_EVENT_PAUSE, 2, 4, 2);
}

static void silence_shows_as_a_pause_once_no_late_beat_can_explain_it(void)
{
    bench_t bench;
    start(&bench);
    play_normal(&bench, 5, 1000);
    ect_rhythm_advance(&bench.rhythm, bench.sample + 4 * SECOND);
    CHECK_EQ(summary_of(&bench).active, 0);
    CHECK_EQ(summary_of(&bench).rate_bpm, 60);
    ect_rhythm_advance(&bench.rhythm, bench.sample + 5 * SECOND);
    CHECK_EQ(summary_of(&bench).active, BIT(ECT_EVENT_PAUSE));
    CHECK_EQ(summary_of(&bench).rate_bpm, 0);
    ect_rhythm_set_state(&bench.rhythm, bench.sample + 3 * SECOND, ECT_SIGNAL_LEAD_OFF);
    CHECK_EQ(summary_of(&bench).active, 0);
    CHECK_EQ(bench.event_count, 0);
}

static void a_rate_that_hovers_at_the_limit_is_one_episode(void)
{
    bench_t bench;
    start(&bench);
    play_normal(&bench, 20, 500); /* exactly 120 bpm */
    CHECK_EQ(ect_rhythm_active(&bench.rhythm), 0);
    for (int i = 0; i < 3; i++) {
        play_normal(&bench, 10, 480);
        play_normal(&bench, 10, 520);
        CHECK_EQ(ect_rhythm_active(&bench.rhythm), BIT(ECT_EVENT_HIGH_RATE));
    }
    play_normal(&bench, 10, 600);
    CHECK_EQ(bench.event_count, 1);
    CHECK_EQ(bench.events[0].kind, ECT_EVENT_HIGH_RATE);
}

static void an_episode_spans_the_windows_that_were_out_of_range(void)
{
    bench_t bench;
    start(&bench);
    play_normal(&bench, 10, 1000);
    play_normal(&bench, 10, 1500); /* the fourth brings the mean to 48 bpm, at 16 s */
    CHECK_EQ(ect_rhythm_active(&bench.rhythm), BIT(ECT_EVENT_LOW_RATE));
    play_normal(&bench, 10, 1000); /* the seventh brings it to 56, at 32 s */
    CHECK_EQ(bench.event_count, 1);
    CHECK_EVENT(bench.events[0], ECT_EVENT_LOW_RATE, 6, 31, 21);
}

static void unreadable_time_counts_toward_nothing(void)
{
    bench_t bench;
    start(&bench);
    play(&bench, "NNVV", 1000);
    ect_rhythm_set_state(&bench.rhythm, 5 * SECOND, ECT_SIGNAL_NOISY);
    CHECK_EVENT(bench.events[0], ECT_EVENT_COUPLET, 3, 4, 2);
    bench.sample = 5 * SECOND;
    play(&bench, "QQQQQQQQQQQQ", 250);
    ect_rhythm_advance(&bench.rhythm, 11 * SECOND); /* states are reported late */
    ect_rhythm_set_state(&bench.rhythm, 9 * SECOND, ECT_SIGNAL_LOST);
    CHECK_EQ(summary_of(&bench).unreadable_samples, 6 * SECOND);
    CHECK_EQ(summary_of(&bench).state, ECT_SIGNAL_LOST);
    CHECK_EQ(summary_of(&bench).rate_bpm, 0);
    ect_rhythm_set_state(&bench.rhythm, 10 * SECOND, ECT_SIGNAL_READABLE);
    play(&bench, "V", 3000); /* even though it claims an interval */
    ect_rhythm_finish(&bench.rhythm, 12 * SECOND);

    ect_rhythm_summary_t summary = summary_of(&bench);
    CHECK_EQ(bench.event_count, 1);
    CHECK_EQ(summary.unreadable_samples, 5 * SECOND);
    CHECK_EQ(summary.mean_rate_bpm_x10, 600);
    CHECK_EQ(summary.pvc_burden_percent_x100, 6000);
}

static void times_pass_32_bits(void)
{
    const uint64_t decade_s = 10ull * 365 * 86400;
    bench_t bench;
    start(&bench);
    ect_rhythm_set_state(&bench.rhythm, 0, ECT_SIGNAL_LEAD_OFF);
    bench.sample = decade_s * SECOND;
    ect_rhythm_set_state(&bench.rhythm, bench.sample, ECT_SIGNAL_READABLE);
    play(&bench, "NVVN", 1000);
    CHECK_EVENT(bench.events[0], ECT_EVENT_COUPLET, decade_s + 2, decade_s + 3, 2);
    CHECK_EQ(summary_of(&bench).unreadable_samples, decade_s * SECOND);
}

static void the_largest_sums_stay_exact(void)
{
    /* Four billion intervals that alternate between the extremes. */
    const uint64_t pairs = 2000000000;
    ect_hrv_sums_t sums = {
        .sum_ms = pairs * (1 + 1999),
        .square_sum = pairs * (1 + 1999 * 1999),
        .difference_square_sum = 2 * pairs * 1998 * 1998,
        .intervals = 2 * pairs,
        .differences = 2 * pairs,
        .large_differences = 2 * pairs,
    };
    ect_hrv_t hrv = ect_hrv_figures(&sums);
    CHECK_EQ(hrv.sdnn_ms_x10, 9990);
    CHECK_EQ(hrv.rmssd_ms_x10, 19980);
    CHECK_EQ(hrv.pnn50_percent_x10, 1000);
    CHECK_EQ(ect_rhythm_ratio(2 * pairs, 600000, sums.sum_ms), 600);
}

static void an_irregular_episode_takes_back_its_s_labels_and_hrv(void)
{
    bench_t bench, regular;
    start(&bench);
    start(&regular);
    play(&bench, "NNSNNNNN", 800);
    play(&regular, "NNSNNNNN", 800);
    ect_episode_t episode = {.start_sample = bench.sample + 1,
                             .beats = 40,
                             .kind = ECT_EVENT_IRREGULAR,
                             .ongoing = true};
    for (int i = 0; i < 10; i++) {
        play(&bench, "NNSN", (uint16_t)(700 + 20 * i));
    }
    ect_rhythm_add_episode(&bench.rhythm, &episode);
    play(&bench, "SNN", 700);
    ect_rhythm_summary_t summary = summary_of(&bench);
    CHECK_EQ(summary.labels[ECT_LABEL_S], 1);
    CHECK_EQ(summary.hrv.intervals, summary_of(&regular).hrv.intervals);
    CHECK_EQ(summary.hrv.sdnn_ms_x10, 0);
    CHECK_EQ(summary.active, BIT(ECT_EVENT_IRREGULAR));
    CHECK_EQ(summary.irregular_samples, bench.sample - episode.start_sample);
}

int main(void)
{
    RUN(state_is_small);
    RUN(nothing_is_known_without_beats);
    RUN(burden_leaves_out_beats_that_are_q);
    RUN(rates_are_means_of_intervals);
    RUN(hrv_uses_normal_to_normal_intervals_only);
    RUN(missed_and_false_beats_stay_out_of_hrv);
    RUN(recent_hrv_forgets);
    RUN(a_run_holds_no_couplet);
    RUN(bigeminy_turns_into_trigeminy);
    RUN(near_misses_are_no_events);
    RUN(active_events_follow_the_beats);
    RUN(a_pause_is_two_seconds_of_a_known_interval);
    RUN(silence_shows_as_a_pause_once_no_late_beat_can_explain_it);
    RUN(an_irregular_episode_takes_back_its_s_labels_and_hrv);
    RUN(a_rate_that_hovers_at_the_limit_is_one_episode);
    RUN(an_episode_spans_the_windows_that_were_out_of_range);
    RUN(unreadable_time_counts_toward_nothing);
    RUN(times_pass_32_bits);
    RUN(the_largest_sums_stay_exact);
    return 0;
}
