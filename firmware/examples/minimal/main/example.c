/* The whole C API: sensor bytes or samples in; labelled beats, events and a summary out. */
#include "example.h"

#include <stdio.h>

#include "ect_analyzer.h"
#include "ect_model.h"
#include "ect_rhythm.h"

#if ECT_MODEL_FEATURE_LAYOUT < ECT_MODEL_OLDEST_LAYOUT ||                                          \
    ECT_MODEL_FEATURE_LAYOUT > ECT_FEATURE_LAYOUT
#error "The model was trained on other features than this signal chain makes"
#endif

/* All the memory there is: nothing is allocated. */
static ECT_MODEL_ARENA(s_arena, ECT_MODEL_ARENA_BYTES);
static ect_model_t s_model;
static ect_analyzer_t s_analyzer;
static ect_rhythm_t s_rhythm;

static double seconds(uint64_t sample)
{
    return (double)sample / ECT_SENSOR_HZ;
}

static int classify(void *context, uint64_t sample, const ect_features_t *features,
                    int8_t logits[ECT_CLASS_COUNT])
{
    (void)context, (void)sample;
    return ect_model_classify(&s_model, (const int8_t *)features, logits);
}

static int classify_rhythm(void *context, uint64_t sample, const ect_rhythm_features_t *features,
                           int8_t logits[ECT_RHYTHM_CLASS_COUNT])
{
    (void)context, (void)sample;
    return ect_model_run_network(&s_model, ECT_NETWORK_RHYTHM, (const int8_t *)features, logits);
}

static void on_beat(void *context, const ect_beat_t *beat)
{
    printf("beat %.3f %c\n", seconds(beat->sample), "NSVQ"[beat->label]);
    ect_rhythm_add_beat(context, beat);
}

static void on_state(void *context, uint64_t sample, ect_signal_state_t state)
{
    printf("signal %.3f %s\n", seconds(sample), state == ECT_SIGNAL_READABLE ? "good" : "bad");
    ect_rhythm_set_state(context, sample, state);
}

/* The place to sound a buzzer: an episode is told as soon as it is detected. */
static void on_episode(void *context, const ect_episode_t *episode)
{
    if (episode->ongoing) {
        bool grave = ECT_EVENT_GRAVE_MASK >> episode->kind & 1;
        printf("onset %.3f kind %d%s\n", seconds(episode->start_sample), episode->kind,
               grave ? " grave" : "");
    }
    ect_rhythm_add_episode(context, episode);
}

static void on_event(void *context, const ect_event_t *event)
{
    (void)context;
    printf("event %.3f kind %d\n", seconds(event->start_sample), event->kind);
}

static int start(void)
{
    int error = ect_model_init(&s_model, s_arena, sizeof s_arena);
    if (error == 0) {
        error = ect_model_self_test(&s_model);
    }
    if (error != 0) {
        printf("model: %s\n", ect_model_error_text(error));
        return error;
    }

    ect_model_info_t rhythm_network = {0};
    ect_model_network_info(&s_model, ECT_NETWORK_RHYTHM, &rhythm_network);
    const ect_analyzer_config_t config = {
        .context = &s_rhythm,
        .mains_hz = 50,
        .classify = classify,
        .logit_scale_q16 = s_model.info.logit_scale_q16,
        .classify_rhythm = classify_rhythm,
        .rhythm_logit_scale_q16 = rhythm_network.logit_scale_q16,
        .on_beat = on_beat,
        .on_state = on_state,
        .on_episode = on_episode,
    };
    ect_analyzer_init(&s_analyzer, &config);
    ect_rhythm_init(&s_rhythm, on_event, NULL);
    return 0;
}

static void summarize(void)
{
    ect_rhythm_summary_t summary;
    ect_rhythm_finish(&s_rhythm, ect_analyzer_now(&s_analyzer));
    ect_rhythm_summarize(&s_rhythm, &summary);
    printf("total %lu beats, %lu PVCs, %.1f bpm, RMSSD %.1f ms, %lu bad frames\n",
           (unsigned long)summary.beats, (unsigned long)summary.labels[ECT_LABEL_V],
           summary.mean_rate_bpm_x10 / 10.0, summary.hrv.rmssd_ms_x10 / 10.0,
           (unsigned long)ect_analyzer_counters(&s_analyzer).bad_frames);
}

int example_run(int (*read)(uint8_t *bytes, size_t capacity))
{
    int error = start();
    if (error != 0) {
        return error;
    }
    uint8_t bytes[256];
    for (int count; (count = read(bytes, sizeof bytes)) >= 0;) {
        if (count > 0) {
            ect_analyzer_feed_bytes(&s_analyzer, bytes, (size_t)count);
        } else {
            ect_analyzer_skip(&s_analyzer, ECT_SENSOR_HZ);
        }
        ect_rhythm_advance(&s_rhythm, ect_analyzer_now(&s_analyzer));
    }
    ect_analyzer_finish(&s_analyzer);
    summarize();
    return 0;
}

int example_run_board(const ect_front_end_config_t *board,
                      int (*read)(int32_t *samples, size_t capacity))
{
    ect_front_end_t front_end;
    int error = ect_front_end_init(&front_end, board, &s_analyzer);
    if (error != 0) {
        printf("front end: %s\n", ect_front_end_error_text(error));
        return error;
    }
    error = start();
    if (error != 0) {
        return error;
    }
    int32_t samples[32];
    for (int count; (count = read(samples, sizeof samples / sizeof *samples)) >= 0;) {
        if (count > 0) {
            ect_front_end_feed(&front_end, samples, (size_t)count);
        } else {
            ect_front_end_skip(&front_end, (uint32_t)board->rate_hz);
        }
        ect_rhythm_advance(&s_rhythm, ect_analyzer_now(&s_analyzer));
    }
    ect_front_end_finish(&front_end);
    summarize();
    return 0;
}
