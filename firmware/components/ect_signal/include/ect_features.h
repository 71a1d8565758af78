/* What the network sees of one beat, and what it answers. */
#ifndef ECT_FEATURES_H
#define ECT_FEATURES_H

#include <stdint.h>

#include "ect_params.h"

/* Raise this when parameters are added. They go at the end, so older models keep their meaning. */
#define ECT_FEATURE_LAYOUT 3

#define ECT_TRACE_HZ 128
#define ECT_SAMPLES_PER_TICK 4 /* a tick is one point of the trace */
#define ECT_WINDOW_SAMPLES 80
#define ECT_WINDOW_BEFORE 32 /* 250 ms, for the P wave; the 375 ms after hold the T wave */
#define ECT_WINDOW_CHANNELS 4

/* The float network takes each byte divided by this; the int8 network takes the byte itself. */
#define ECT_FEATURE_ONE 32

/* The network's outputs, in order. */
typedef enum {
    ECT_CLASS_N,
    ECT_CLASS_S,
    ECT_CLASS_V,
    ECT_CLASS_X, /* the detector fired on something that is no beat */
    ECT_CLASS_COUNT,
} ect_class_t;

/* Its bytes, in order, are the model's whole input. */
typedef struct {
    int8_t window[ECT_WINDOW_SAMPLES][ECT_WINDOW_CHANNELS];
    int8_t params[ECT_PARAM_COUNT];
} ect_features_t;

#endif
