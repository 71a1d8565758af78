/* Beats in; rates, HRV, PVC burden and rhythm events out. docs/rhythm.md defines each of them.
 * No heap and no globals: the caller owns the state, which is under 400 bytes. */
#ifndef ECT_RHYTHM_H
#define ECT_RHYTHM_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_beat.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_RHYTHM_PAUSE_MS 2000
#define ECT_RHYTHM_HIGH_BPM 120
#define ECT_RHYTHM_LOW_BPM 50
#define ECT_RHYTHM_RATE_INTERVALS 8    /* the current rate is the mean of so many */
#define ECT_RHYTHM_RECENT_INTERVALS 60 /* the window of the recent HRV */

/* The values are stored and sent, so they never change. */
typedef enum {
    ECT_EVENT_COUPLET = 0,
    ECT_EVENT_RUN = 1, /* three or more PVCs in a row */
    ECT_EVENT_BIGEMINY = 2,
    ECT_EVENT_TRIGEMINY = 3,
    ECT_EVENT_PAUSE = 4,
    ECT_EVENT_HIGH_RATE = 5,
    ECT_EVENT_LOW_RATE = 6,
    ECT_EVENT_KIND_COUNT,
} ect_event_kind_t;

typedef struct {
    uint64_t start_sample; /* of its first beat */
    uint64_t end_sample;   /* of its last beat */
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
    uint8_t active; /* bit (1 << kind) is set for each event that is going on */
    uint8_t state;  /* ect_signal_state_t */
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
    ect_hrv_sums_t hrv;
    ect_event_t pvcs;    /* the PVCs in a row that end with the last beat */
    ect_event_t pattern; /* single PVCs at an even spacing */
    ect_event_t episode; /* of high or low rate */
    uint32_t intervals;
    uint32_t labels[ECT_LABEL_Q + 1];
    uint32_t events[ECT_EVENT_KIND_COUNT];
    uint16_t recent_ms[ECT_RHYTHM_RECENT_INTERVALS];
    uint16_t rate_window[ECT_RHYTHM_RATE_INTERVALS];
    uint16_t min_rate_bpm;
    uint16_t max_rate_bpm;
    uint8_t recent_count;
    uint8_t rate_count;
    uint8_t episode_holdoff;
    uint8_t beats_since_pvc;
    uint8_t normals_in_a_row;
    uint8_t state;
    bool has_last_beat;
    bool after_pause;
} ect_rhythm_t;

/* Starts a recording at sample zero, with a readable signal. `on_event` may be NULL. */
void ect_rhythm_init(ect_rhythm_t *rhythm, ect_event_callback_t on_event, void *context);

/* Pass on the analyzer's on_beat and on_state, in the order in which they come. */
void ect_rhythm_add_beat(ect_rhythm_t *rhythm, const ect_beat_t *beat);
void ect_rhythm_set_state(ect_rhythm_t *rhythm, uint64_t sample, ect_signal_state_t state);

/* Tells the time, ect_analyzer_now(), so that a summary is up to date when no beats come. Events
 * are the same however often this is called. */
void ect_rhythm_advance(ect_rhythm_t *rhythm, uint64_t now);

/* Ends the recording at `now`, and reports the events that were still going on. */
void ect_rhythm_finish(ect_rhythm_t *rhythm, uint64_t now);

/* The summary's `rate_bpm` and `active` alone, cheap enough for every beat or frame. */
uint16_t ect_rhythm_rate_bpm(const ect_rhythm_t *rhythm);
uint8_t ect_rhythm_active(const ect_rhythm_t *rhythm);

/* Takes long divisions and square roots: call it about once a second, not for each sample. */
void ect_rhythm_summarize(const ect_rhythm_t *rhythm, ect_rhythm_summary_t *summary);

#ifdef __cplusplus
}
#endif

#endif
