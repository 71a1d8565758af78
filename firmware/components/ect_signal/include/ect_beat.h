/* What the analysis reports: labelled beats and the state of the signal. */
#ifndef ECT_BEAT_H
#define ECT_BEAT_H

#include <stdint.h>

/* The BMD101's rate. Every time is a count of its samples since reset, lost samples included and
 * filter delays taken out. At 64 bits the count never wraps. */
#define ECT_SENSOR_HZ 512

/* AAMI's labels. The values are stored and sent, so they never change. */
typedef enum {
    ECT_LABEL_N = 0,
    ECT_LABEL_S = 1, /* supraventricular ectopic */
    ECT_LABEL_V = 2, /* ventricular ectopic */
    ECT_LABEL_Q = 3, /* a beat that cannot be judged */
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
    /* Since the previous beat, at most 65535. Zero when it cannot be trusted: for the first beat,
     * and after unreadable time or samples that were lost at an unknown place. */
    uint16_t rr_ms;
    uint8_t label; /* ect_label_t */
} ect_beat_t;

#endif
