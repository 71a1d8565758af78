/* What the analysis reports: labelled beats, the state of the signal, and episodes. */
#ifndef ECT_BEAT_H
#define ECT_BEAT_H

#include <stdbool.h>
#include <stdint.h>

/* The BMD101's rate. Every time is a count of its samples since reset, lost samples included and
 * filter delays taken out. At 64 bits the count never wraps. */
#define ECT_SENSOR_HZ 512

/* AAMI's labels. The values are stored and sent, so they never change. */
typedef enum {
    ECT_LABEL_N = 0,
    ECT_LABEL_S = 1, /* supraventricular ectopic */
    ECT_LABEL_V = 2, /* ventricular ectopic */
    ECT_LABEL_Q = 3, /* a beat that cannot be classified */
} ect_label_t;

/* Every state but READABLE is unreadable time, which holds no N, S or V beat. */
typedef enum {
    ECT_SIGNAL_READABLE = 0, /* also the state after reset */
    ECT_SIGNAL_NOISY = 1,    /* noise or clipping hides the ECG */
    ECT_SIGNAL_LEAD_OFF = 2, /* the sensor reports no contact, or the line is flat */
    ECT_SIGNAL_LOST = 3,     /* samples did not arrive */
} ect_signal_state_t;

typedef struct {
    uint64_t sample;
    /* Since the previous beat, at most 65535. Zero when it is not known: for the first beat,
     * and after unreadable time or samples that were lost at an unknown place. */
    uint16_t rr_ms;
    uint8_t label; /* ect_label_t */
} ect_beat_t;

/* docs/rhythm.md defines each. The values are stored and sent, so they never change. */
typedef enum {
    /* Made of labelled beats, by ect_rhythm. */
    ECT_EVENT_COUPLET = 0,
    ECT_EVENT_RUN = 1, /* three or more PVCs in a row */
    ECT_EVENT_BIGEMINY = 2,
    ECT_EVENT_TRIGEMINY = 3,
    ECT_EVENT_PAUSE = 4,
    ECT_EVENT_HIGH_RATE = 5,
    ECT_EVENT_LOW_RATE = 6,
    /* Episodes, which the analyzer finds. */
    ECT_EVENT_VENTRICULAR_TACHYCARDIA = 7,
    ECT_EVENT_VENTRICULAR_FIBRILLATION = 8, /* or flutter */
    ECT_EVENT_STANDSTILL = 9,
    ECT_EVENT_IRREGULAR = 10,
    ECT_EVENT_NO_BEATS_SEEN = 11, /* a standstill or a fault: the signal does not tell which */
    ECT_EVENT_PACED = 12,         /* the labels are unreliable */
    ECT_EVENT_KIND_COUNT,
} ect_event_kind_t;

#define ECT_EVENT_BEAT_KIND_COUNT 7
#define ECT_EVENT_GRAVE_MASK                                                                       \
    (1u << ECT_EVENT_VENTRICULAR_TACHYCARDIA | 1u << ECT_EVENT_VENTRICULAR_FIBRILLATION |          \
     1u << ECT_EVENT_STANDSTILL)

/* Told twice: when it is detected, and when it has ended. */
typedef struct {
    uint64_t start_sample; /* the onset, which lies before the detection */
    uint64_t told_sample;  /* the time of the detection */
    uint64_t end_sample;   /* so far, while it is ongoing */
    uint32_t beats;        /* so far */
    uint8_t kind;          /* ect_event_kind_t */
    bool ongoing;
} ect_episode_t;

#endif
