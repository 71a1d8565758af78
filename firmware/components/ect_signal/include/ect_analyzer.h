/* BMD101 bytes in, labelled beats out. No heap and no globals: the caller owns the state. */
#ifndef ECT_ANALYZER_H
#define ECT_ANALYZER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_beat.h"
#include "ect_beat_queue.h"
#include "ect_bmd101.h"
#include "ect_cadence.h"
#include "ect_chain.h"
#include "ect_classifier.h"
#include "ect_episodes.h"
#include "ect_features.h"
#include "ect_irregular.h"
#include "ect_rhythm_features.h"
#include "ect_standstill.h"
#include "ect_ventricular.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Callbacks run inside the feeding call, and any may be NULL. Beats and state changes come in
 * the order of their samples; a beat at most 2.5 s of signal after it happened. */
typedef struct {
    void *context;
    uint8_t mains_hz; /* 50 or 60 */

    /* One step of the model's int8 logits, times 65536. */
    int32_t logit_scale_q16;
    /* Runs the model on the candidate at `sample`; zero is success. Without it, or when it
     * fails, the beat is labelled Q. */
    int (*classify)(void *context, uint64_t sample, const ect_features_t *features,
                    int8_t logits[ECT_CLASS_COUNT]);

    void (*on_beat)(void *context, const ect_beat_t *beat);
    void (*on_state)(void *context, uint64_t sample, ect_signal_state_t state);
    /* Every sample as received, with its time. Lost samples are skipped over, not invented. */
    void (*on_samples)(void *context, uint64_t first_sample, const int16_t *samples, size_t count);
    /* The filtered ECG at ECT_TRACE_HZ, in sensor counts, for display. */
    void (*on_trace)(void *context, uint64_t sample, int16_t value);

    /* Called when an episode is detected and again when it has ended, at once: so not in the order
     * of the beats' samples. */
    void (*on_episode)(void *context, const ect_episode_t *episode);

    /* Runs the rhythm network on the four seconds up to `sample`; zero is success. Without it, no
     * ventricular tachycardia or fibrillation is found. It never runs inside `classify`, so the
     * two networks may share an arena. */
    int (*classify_rhythm)(void *context, uint64_t sample, const ect_rhythm_features_t *features,
                           int8_t logits[ECT_RHYTHM_CLASS_COUNT]);
    int32_t rhythm_logit_scale_q16;

    /* For training: the rhythm network runs without suspicion too; and a stand-in for the built-in
     * weights that find an irregular rhythm. */
    bool classify_every_second;
    ect_irregular_scorer_t score_irregularity;
} ect_analyzer_config_t;

typedef struct {
    uint64_t samples;       /* received */
    uint64_t lost_samples;  /* estimated from dropped bytes and from the status frames */
    uint64_t dropped_bytes; /* in no valid frame */
    uint64_t bad_frames;    /* a wrong length, checksum or row */
    uint64_t candidates;    /* given to the model */
    uint64_t beats;
} ect_analyzer_counters_t;

/* The members are private. */
typedef struct {
    ect_analyzer_config_t config;
    ect_analyzer_counters_t counters;
    uint64_t now;
    uint64_t last_status;     /* the time of the last status frame */
    uint64_t last_beat;       /* or of the start of this stretch of signal, if that is later */
    uint64_t last_blind;      /* when a beat could last have gone unseen */
    uint32_t bridge_count;    /* lost samples, to be interpolated when the next one comes */
    int32_t unlabelled_share; /* of the recent candidates, up to ECT_SHARE_ALL */
    int32_t still_ticks;
    int16_t tick_samples[ECT_SAMPLES_PER_TICK];
    int16_t last_sample;
    uint8_t tick_fill;
    bool running; /* the chain is in a stretch of signal */
    bool no_contact;
    bool after_provisional_v;
    bool beats_withheld; /* since the last beat, in fibrillation */
    uint8_t stretch_s;   /* stops counting once the trace is full */
    uint8_t paced_beats;
    uint8_t unpaced_beats; /* in a row */
    ect_bmd101_t parser;
    ect_cadence_t cadence;
    ect_classifier_t classifier;
    ect_beat_queue_t queue;
    union {
        ect_ready_t ready;
        ect_rhythm_features_t rhythm;
    } input;
    ect_chain_t chain;
    ect_rhythm_history_t history;
    ect_episodes_t episodes;
    ect_ventricular_t ventricular;
    ect_standstill_t standstill;
    ect_irregular_t irregular;
} ect_analyzer_t;

/* Starts a recording at sample zero. The config is copied. */
void ect_analyzer_init(ect_analyzer_t *analyzer, const ect_analyzer_config_t *config);

/* The output is the same however the stream is cut into calls. */
void ect_analyzer_feed_bytes(ect_analyzer_t *analyzer, const uint8_t *bytes, size_t count);

/* For a front end other than the BMD101: samples at ECT_SENSOR_HZ, in any scale. */
void ect_analyzer_feed_samples(ect_analyzer_t *analyzer, const int16_t *samples, size_t count);

/* Tells of samples that never came (a silent sensor, a full queue): pending beats are reported,
 * the state becomes LOST and time moves on. The work does not grow with `count`. */
void ect_analyzer_skip(ect_analyzer_t *analyzer, uint32_t count);

/* Ends the recording and reports its last beats. Feed no more until the next init. */
void ect_analyzer_finish(ect_analyzer_t *analyzer);

/* The time that the next sample will have. */
uint64_t ect_analyzer_now(const ect_analyzer_t *analyzer);

ect_analyzer_counters_t ect_analyzer_counters(const ect_analyzer_t *analyzer);

#ifdef __cplusplus
}
#endif

#endif
