/* What the rhythm network sees of the last four seconds, and what it answers. */
#ifndef ECT_RHYTHM_FEATURES_H
#define ECT_RHYTHM_FEATURES_H

#include <stdint.h>

#include "ect_chain.h"

/* Raise this whenever a feature's meaning changes. */
#define ECT_RHYTHM_FEATURE_LAYOUT 1

/* 256 points at 64 Hz. Four consecutive points are the channels of one step, because the kernels
 * are fastest on multiples of four channels. */
#define ECT_RHYTHM_WINDOW_SAMPLES 64
#define ECT_RHYTHM_WINDOW_CHANNELS 4

/* Sizes and times are logarithms of ratios. The reference is the wearer's own calm rhythm; what is
 * compared with it is zero until it is known. */
typedef enum {
    ECT_RHYTHM_PARAM_SIZE,            /* of the waveform, against the reference's beats */
    ECT_RHYTHM_PARAM_SLOPE,           /* of the waveform, likewise */
    ECT_RHYTHM_PARAM_REFERENCE_BEATS, /* how many beats the reference rests on */
    ECT_RHYTHM_PARAM_REFERENCE_AGE,   /* since the last of them */
    ECT_RHYTHM_PARAM_PERIODICITY,     /* the highest autocorrelation */
    ECT_RHYTHM_PARAM_PERIOD,          /* its lag, against half a second */
    ECT_RHYTHM_PARAM_ANTIPHASE,       /* the lowest autocorrelation, which a sine wave has at -1 */
    ECT_RHYTHM_PARAM_FREQUENCY,       /* slope over size */
    ECT_RHYTHM_PARAM_ROUGHNESS,       /* curvature over slope */
    ECT_RHYTHM_PARAM_PEAKINESS,       /* mean square over squared mean size */
    ECT_RHYTHM_PARAM_SLOPE_PEAKINESS,
    ECT_RHYTHM_PARAM_LEAST_PEAKINESS, /* of the slopes, in any one second */
    ECT_RHYTHM_PARAM_LEVEL,           /* the share of the time with little slope */
    ECT_RHYTHM_PARAM_UNSTEADINESS,    /* the steepest second over the flattest */
    ECT_RHYTHM_PARAM_CLIPPED,         /* the share of the window */
    ECT_RHYTHM_PARAM_CANDIDATES,      /* their number; the rest are their means */
    ECT_RHYTHM_PARAM_INTERVAL,        /* against the reference's */
    ECT_RHYTHM_PARAM_INTERVAL_CHANGE, /* from one to the next */
    ECT_RHYTHM_PARAM_HEIGHT_CHANGE,   /* from one to the next */
    ECT_RHYTHM_PARAM_DOMINANT_MATCH,  /* correlation with the dominant beat */
    ECT_RHYTHM_PARAM_PREVIOUS_MATCH,  /* correlation with the candidate before */
    ECT_RHYTHM_PARAM_WIDTH,
    ECT_RHYTHM_PARAM_WIDENING,   /* against the reference's */
    ECT_RHYTHM_PARAM_PROMINENCE, /* over the noise floor */
    ECT_RHYTHM_PARAM_END,
} ect_rhythm_param_t;

#define ECT_RHYTHM_PARAM_COUNT 24
#define ECT_RHYTHM_RECENT_CANDIDATES 16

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

/* Whether a network, by its ect_model_info_t, can serve as the rhythm network. */
static inline bool ect_rhythm_features_fit(uint32_t layout, uint32_t input_size, uint32_t classes)
{
    return layout == ECT_RHYTHM_FEATURE_LAYOUT && input_size <= sizeof(ect_rhythm_features_t) &&
           classes == ECT_RHYTHM_CLASS_COUNT;
}

typedef struct {
    uint32_t tick;
    int8_t means[ECT_RHYTHM_PARAM_END - ECT_RHYTHM_PARAM_INTERVAL]; /* its share in each */
} ect_rhythm_candidate_t;

/* What is kept of the chain's candidates. No model is involved, so training sees what the device
 * will. All zero is the initial state. */
typedef struct {
    ect_rhythm_candidate_t recent[ECT_RHYTHM_RECENT_CANDIDATES]; /* a ring */
    uint32_t reference_tick;
    int16_t reference_height_log;
    int16_t reference_interval_log;
    int16_t reference_width_log;
    int16_t last_height_log;
    int16_t last_interval_log;
    uint8_t reference_beats;
    uint8_t newest;
    uint8_t count;
} ect_rhythm_history_t;

void ect_rhythm_history_add(ect_rhythm_history_t *history, const ect_candidate_t *candidate);

void ect_rhythm_features_fill(ect_rhythm_features_t *features, const ect_rhythm_history_t *history,
                              const ect_chain_t *chain);

#endif
