/* The whole C API: sensor bytes in; labelled beats, rhythm events and a summary out. */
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

static void on_event(void *context, const ect_event_t *event)
{
    (void)context;
    printf("event %.3f kind %d\n", seconds(event->start_sample), event->kind);
}

int example_run(int (*read_sensor)(uint8_t *bytes, size_t capacity))
{
    int error = ect_model_init(&s_model, s_arena, sizeof s_arena);
    if (error == 0) {
        error = ect_model_self_test(&s_model);
    }
    if (error != 0) {
        printf("model: %s\n", ect_model_error_text(error));
        return error;
    }

    const ect_analyzer_config_t config = {
        .context = &s_rhythm,
        .mains_hz = 50,
        .logit_scale_q16 = s_model.info.logit_scale_q16,
        .classify = classify,
        .on_beat = on_beat,
        .on_state = on_state,
    };
    ect_analyzer_init(&s_analyzer, &config);
    ect_rhythm_init(&s_rhythm, on_event, NULL);

    uint8_t bytes[256];
    for (int count; (count = read_sensor(bytes, sizeof bytes)) >= 0;) {
        if (count > 0) {
            /* With another front end, call ect_analyzer_feed_samples instead. */
            ect_analyzer_feed_bytes(&s_analyzer, bytes, (size_t)count);
        } else {
            ect_analyzer_skip(&s_analyzer, ECT_SENSOR_HZ);
        }
        ect_rhythm_advance(&s_rhythm, ect_analyzer_now(&s_analyzer));
    }
    ect_analyzer_finish(&s_analyzer);
    ect_rhythm_finish(&s_rhythm, ect_analyzer_now(&s_analyzer));

    ect_rhythm_summary_t summary;
    ect_rhythm_summarize(&s_rhythm, &summary);
    printf("total %lu beats, %lu PVCs, %.1f bpm, RMSSD %.1f ms, %lu bad frames\n",
           (unsigned long)summary.beats, (unsigned long)summary.labels[ECT_LABEL_V],
           summary.mean_rate_bpm_x10 / 10.0, summary.hrv.rmssd_ms_x10 / 10.0,
           (unsigned long)ect_analyzer_counters(&s_analyzer).bad_frames);
    return 0;
}
