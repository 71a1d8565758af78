/* Sensor bytes to labels and rhythm events, wired as a wearable would: what the benchmark sizes
 * and counts. */
#ifndef ECT_BENCH_WEARABLE_H
#define ECT_BENCH_WEARABLE_H

#include "ect_analyzer.h"
#include "ect_model.h"
#include "ect_rhythm.h"

#define MAINS_HZ 50

typedef struct {
    ECT_MODEL_ARENA(arena, ECT_MODEL_ARENA_BYTES);
    ect_model_t model;
    ect_analyzer_t analyzer;
    ect_rhythm_t rhythm;
} wearable_t;

/* Each program defines these three, to count what they cost or not. */
static int classify(void *wearable, uint64_t sample, const ect_features_t *features,
                    int8_t logits[ECT_CLASS_COUNT]);
static int classify_rhythm(void *wearable, uint64_t sample, const ect_rhythm_features_t *features,
                           int8_t logits[ECT_RHYTHM_CLASS_COUNT]);
static void on_beat(void *wearable, const ect_beat_t *beat);

static void on_state(void *wearable, uint64_t sample, ect_signal_state_t state)
{
    ect_rhythm_set_state(&((wearable_t *)wearable)->rhythm, sample, state);
}

static void on_episode(void *wearable, const ect_episode_t *episode)
{
    ect_rhythm_add_episode(&((wearable_t *)wearable)->rhythm, episode);
}

static void on_event(void *context, const ect_event_t *event)
{
    (void)context;
    (void)event;
}

static bool wearable_boot(wearable_t *wearable)
{
    return ect_model_init(&wearable->model, wearable->arena, sizeof wearable->arena) == 0 &&
           ect_model_self_test(&wearable->model) == 0;
}

static void wearable_start(wearable_t *wearable)
{
    ect_model_info_t rhythm = {0};
    bool reads_rhythm = ect_model_network_info(&wearable->model, ECT_NETWORK_RHYTHM, &rhythm);
    const ect_analyzer_config_t config = {
        .context = wearable,
        .mains_hz = MAINS_HZ,
        .logit_scale_q16 = wearable->model.info.logit_scale_q16,
        .classify = classify,
        .on_beat = on_beat,
        .on_state = on_state,
        .on_episode = on_episode,
        .classify_rhythm = reads_rhythm ? classify_rhythm : NULL,
        .rhythm_logit_scale_q16 = rhythm.logit_scale_q16,
    };
    ect_analyzer_init(&wearable->analyzer, &config);
    ect_rhythm_init(&wearable->rhythm, on_event, NULL);
}

static void wearable_advance(wearable_t *wearable)
{
    ect_rhythm_advance(&wearable->rhythm, ect_analyzer_now(&wearable->analyzer));
}

static void wearable_finish(wearable_t *wearable)
{
    ect_rhythm_summary_t summary;
    ect_analyzer_finish(&wearable->analyzer);
    ect_rhythm_finish(&wearable->rhythm, ect_analyzer_now(&wearable->analyzer));
    ect_rhythm_summarize(&wearable->rhythm, &summary);
}

#endif
