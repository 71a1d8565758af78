/* Beats in; rates, HRV, PVC burden and rhythm events out. docs/rhythm.md defines each of them.
 * No heap and no globals: the caller owns the state, which is under 512 bytes. */
#ifndef ECT_RHYTHM_H
#define ECT_RHYTHM_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_beat.h"
#include "ect_episodes.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_RHYTHM_PAUSE_MS 2000
#define ECT_RHYTHM_HIGH_BPM 120
#define ECT_RHYTHM_LOW_BPM 50
#define ECT_RHYTHM_RATE_INTERVALS 8    /* the current rate is the mean of so many */
#define ECT_RHYTHM_RECENT_INTERVALS 60 /* the window of the recent HRV */

typedef struct {
    uint64_t start_sample; /* of its first beat, or an episode's onset */
    uint64_t end_sample;   /* of its last beat, or an episode's end */
    uint32_t beats;        /* from the first to the last, both included */
    uint8_t kind;          /* ect_event_kind_t */
} ect_event_t;

/* Called once for each event, when it has ended, from inside the call that ended it. */
typedef void (*ect_event_callback_t)(void *context, const ect_event_t *event);

/* Of normal-to-normal intervals alone. */
typedef struct {
    uint32_t intervals;   /* SDNN needs two, and is zero until then */
    uint32_t differences; /* between adjacent intervals; RMSSD and pNN50 need one */
    uint16_t sdnn_ms_x10;
    uint16_t rmssd_ms_x10;
    uint16_t pnn50_percent_x10;
} ect_hrv_t;

/* A rate of zero means that it is not known. */
typedef struct {
    uint64_t elapsed_samples;
    uint64_t unreadable_samples;
    uint32_t beats;
    uint32_t labels[ECT_LABEL_Q + 1];      /* by ect_label_t */
    uint32_t events[ECT_EVENT_KIND_COUNT]; /* those that have ended */
    ect_hrv_t hrv;                         /* since init */
    ect_hrv_t recent_hrv;                  /* for the screen */
    uint16_t pvc_burden_percent_x100;      /* V among N, S and V */
    uint16_t rate_bpm;                     /* now */
    uint16_t mean_rate_bpm_x10;
    uint16_t min_rate_bpm;
    uint16_t max_rate_bpm;
    uint16_t active; /* bit (1 << kind) is set for each event that is going on */
    uint8_t state;   /* ect_signal_state_t */
    uint64_t irregular_samples;
} ect_rhythm_summary_t;

/* The fields of the next two types are private. */
typedef struct {
    uint64_t sum_ms;
    uint64_t square_sum;
    uint64_t difference_square_sum;
    uint32_t intervals;
    uint32_t differences;
    uint32_t large_differences;
    uint16_t previous_ms;
} ect_hrv_sums_t;

typedef struct {
    ect_event_callback_t on_event;
    void *context;
    uint64_t now;
    uint64_t last_beat;
    uint64_t last_normal_interval;
    uint64_t state_since;
    uint64_t unreadable_samples;
    uint64_t interval_sum_ms;
    uint64_t irregular_samples;       /* of the episodes that have ended */
    uint64_t onsets[ECT_TRACK_COUNT]; /* of the ongoing episodes */
    ect_hrv_sums_t hrv;
    ect_event_t pvcs;       /* the PVCs in a row that end with the last beat */
    ect_event_t pattern;    /* single PVCs at an even spacing */
    ect_event_t rate_event; /* high or low */
    uint32_t intervals;
    uint32_t labels[ECT_LABEL_Q + 1];
    uint32_t events[ECT_EVENT_KIND_COUNT];
    /* A bit for each recent beat, the newest lowest, for an irregular episode to take back. */
    uint64_t s_history;
    uint64_t normal_interval_history;
    uint16_t episodes; /* bit (1 << kind) is set for each ongoing one */
    uint16_t recent_ms[ECT_RHYTHM_RECENT_INTERVALS];
    uint16_t rate_window[ECT_RHYTHM_RATE_INTERVALS];
    uint16_t min_rate_bpm;
    uint16_t max_rate_bpm;
    uint8_t recent_count;
    uint8_t rate_count;
    uint8_t rate_holdoff;
    uint8_t beats_since_pvc;
    uint8_t normals_in_a_row;
    uint8_t state;
    bool has_last_beat;
    bool after_pause;
} ect_rhythm_t;

/* Starts a recording at sample zero, with a readable signal. `on_event` may be NULL. */
void ect_rhythm_init(ect_rhythm_t *rhythm, ect_event_callback_t on_event, void *context);

/* Pass on the analyzer's on_beat, on_state and on_episode, in the order in which they come. */
void ect_rhythm_add_beat(ect_rhythm_t *rhythm, const ect_beat_t *beat);
void ect_rhythm_set_state(ect_rhythm_t *rhythm, uint64_t sample, ect_signal_state_t state);
void ect_rhythm_add_episode(ect_rhythm_t *rhythm, const ect_episode_t *episode);

/* Tells the time, ect_analyzer_now(), so that a summary is up to date when no beats come. Events
 * are the same however often this is called. */
void ect_rhythm_advance(ect_rhythm_t *rhythm, uint64_t now);

/* Ends the recording at `now`, and reports the events that were still going on. */
void ect_rhythm_finish(ect_rhythm_t *rhythm, uint64_t now);

/* The summary's `rate_bpm` and `active` alone, cheap enough for every beat or frame. */
uint16_t ect_rhythm_rate_bpm(const ect_rhythm_t *rhythm);
uint16_t ect_rhythm_active(const ect_rhythm_t *rhythm);

/* When an active episode began; zero if it is not active, or if the kind is no episode's. */
uint64_t ect_rhythm_onset(const ect_rhythm_t *rhythm, ect_event_kind_t kind);

/* The mean rate of a couplet, a run, a tachycardia, or a high or low rate; otherwise zero. */
uint16_t ect_event_rate_bpm(const ect_event_t *event);

/* Takes long divisions and square roots: call it about once a second, not for each sample. */
void ect_rhythm_summarize(const ect_rhythm_t *rhythm, ect_rhythm_summary_t *summary);

#ifdef __cplusplus
}
#endif

#endif
