/* What the rhythm network sees of the last four seconds, and what it answers. */
#ifndef ECT_RHYTHM_FEATURES_H
#define ECT_RHYTHM_FEATURES_H

#include <stdint.h>

/* Raise this whenever a feature's meaning changes. */
#define ECT_RHYTHM_FEATURE_LAYOUT 1

/* 256 points at 64 Hz. Four consecutive points are the channels of one step, because the kernels
 * are fastest on multiples of four channels. */
#define ECT_RHYTHM_WINDOW_SAMPLES 64
#define ECT_RHYTHM_WINDOW_CHANNELS 4
#define ECT_RHYTHM_PARAM_COUNT 16

/* The network's outputs, in order. */
typedef enum {
    ECT_RHYTHM_CLASS_OTHER, /* any other rhythm, or noise */
    ECT_RHYTHM_CLASS_TACHYCARDIA,
    ECT_RHYTHM_CLASS_FIBRILLATION,
    ECT_RHYTHM_CLASS_COUNT,
} ect_rhythm_class_t;

/* Its bytes, in order, are the network's whole input. */
typedef struct {
    int8_t window[ECT_RHYTHM_WINDOW_SAMPLES][ECT_RHYTHM_WINDOW_CHANNELS];
    int8_t params[ECT_RHYTHM_PARAM_COUNT];
} ect_rhythm_features_t;

#endif
