/* An analyzer whose callbacks check the promises of ect_analyzer.h. */
#ifndef ECT_ANALYZER_WATCH_H
#define ECT_ANALYZER_WATCH_H

#include "check.h"
#include "ect_analyzer.h"

typedef struct {
    ect_analyzer_t analyzer;
    uint64_t last_event;
    uint64_t next_sample;
    uint64_t worst_delay;
    uint32_t digest;
    int beats;
    int episodes;
    ect_episode_t tracks[ECT_TRACK_COUNT];
    int fixed_class; /* -1 for logits that follow the features at random */
    ect_signal_state_t state;
} watch_t;

static inline void watch_event(watch_t *watch, uint64_t sample, uint32_t value)
{
    CHECK(sample >= watch->last_event);
    CHECK(sample <= ect_analyzer_now(&watch->analyzer));
    watch->last_event = sample;
    watch->digest = (watch->digest * 31 + (uint32_t)sample) * 31 + value;
}

static inline int watch_classify(void *context, uint64_t sample, const ect_features_t *features,
                                 int8_t *logits)
{
    const watch_t *watch = context;
    for (int i = 0; i < ECT_CLASS_COUNT; i++) {
        int8_t fixed = i == watch->fixed_class ? 100 : 0;
        logits[i] =
            watch->fixed_class < 0 ? features->params[(sample + i) % ECT_PARAM_COUNT] : fixed;
    }
    return 0;
}

/* Answers at random, but the same for some seconds, so that episodes come and go. */
static inline int watch_classify_rhythm(void *context, uint64_t sample,
                                        const ect_rhythm_features_t *features, int8_t *logits)
{
    (void)context;
    uint64_t spell = sample / (6 * ECT_SENSOR_HZ);
    for (unsigned i = 0; i < ECT_RHYTHM_CLASS_COUNT; i++) {
        logits[i] = (int8_t)(100 * (spell % ECT_RHYTHM_CLASS_COUNT == i) + features->params[i] / 8);
    }
    return 0;
}

/* Each is told twice, in the past, and never overlaps the one before it in its track. */
static inline void watch_episode(void *context, const ect_episode_t *episode)
{
    watch_t *watch = context;
    ect_episode_t *last = &watch->tracks[ect_track_of(episode->kind)];
    CHECK(episode->ongoing != last->ongoing);
    CHECK(episode->start_sample <= episode->end_sample);
    CHECK(episode->end_sample <= ect_analyzer_now(&watch->analyzer));
    if (episode->ongoing) {
        CHECK(episode->start_sample >= last->end_sample);
        watch->episodes++;
    } else {
        CHECK(episode->kind == last->kind && episode->start_sample == last->start_sample);
    }
    *last = *episode;
}

static inline void watch_beat(void *context, const ect_beat_t *beat)
{
    watch_t *watch = context;
    watch_event(watch, beat->sample, beat->rr_ms * 4u + beat->label);
    CHECK(beat->label == ECT_LABEL_Q || watch->state == ECT_SIGNAL_READABLE);
    uint64_t delay = ect_analyzer_now(&watch->analyzer) - beat->sample;
    watch->worst_delay = delay > watch->worst_delay ? delay : watch->worst_delay;
    watch->beats++;
}

static inline void watch_state(void *context, uint64_t sample, ect_signal_state_t state)
{
    watch_t *watch = context;
    watch_event(watch, sample, state);
    CHECK(state != watch->state);
    watch->state = state;
}

static inline void watch_samples(void *context, uint64_t first, const int16_t *samples,
                                 size_t count)
{
    watch_t *watch = context;
    CHECK(samples && count && first >= watch->next_sample);
    watch->next_sample = first + count;
}

static inline void watch_start(watch_t *watch, int fixed_class)
{
    memset(watch, 0, sizeof *watch);
    watch->fixed_class = fixed_class;
    ect_analyzer_config_t config = {.context = watch,
                                    .mains_hz = 50,
                                    .logit_scale_q16 = 8192,
                                    .classify = watch_classify,
                                    .on_beat = watch_beat,
                                    .on_state = watch_state,
                                    .on_samples = watch_samples,
                                    .on_episode = watch_episode,
                                    .classify_rhythm =
                                        fixed_class < 0 ? watch_classify_rhythm : NULL,
                                    .rhythm_logit_scale_q16 = 8192};
    ect_analyzer_init(&watch->analyzer, &config);
}

static inline void watch_send_frame(watch_t *watch, const uint8_t *payload, uint8_t length)
{
    uint8_t frame[8] = {0xaa, 0xaa, length};
    uint8_t sum = 0;
    for (int i = 0; i < length; i++) {
        frame[3 + i] = payload[i];
        sum = (uint8_t)(sum + payload[i]);
    }
    frame[3 + length] = (uint8_t)~sum;
    ect_analyzer_feed_bytes(&watch->analyzer, frame, length + 4u);
}

static inline void watch_send_sample(watch_t *watch, int value)
{
    watch_send_frame(watch, (uint8_t[]){0x80, 2, (uint8_t)((unsigned)value >> 8), (uint8_t)value},
                     4);
}

static inline void watch_send_contact(watch_t *watch, bool touching)
{
    watch_send_frame(watch, (uint8_t[]){0x02, touching ? 200 : 0}, 2);
}

#endif
