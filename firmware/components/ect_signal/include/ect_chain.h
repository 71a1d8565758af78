/* Samples in, candidate beats with their features out. Nothing here depends on a model, so the
 * training examples are exactly what the device will see. */
#ifndef ECT_CHAIN_H
#define ECT_CHAIN_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_features.h"
#include "ect_filter.h"
#include "ect_intervals.h"
#include "ect_pacing.h"
#include "ect_qrs.h"
#include "ect_sinus.h"
#include "ect_templates.h"
#include "ect_trace.h"

#define ECT_CHAIN_QUEUE 12

/* The time from a sample's arrival to its point of the trace. */
#define ECT_CHAIN_DELAY_SAMPLES ECT_FILTER_DELAY_SAMPLES

typedef struct {
    ect_peak_t peak;
    uint32_t slip_samples;   /* the chain's when the peak was found */
    uint32_t serial;         /* of its template */
    int16_t offset_samples;  /* from the peak's tick to the fiducial point */
    int16_t prominence_log;  /* over the noise floor */
    int16_t own_correlation; /* with its template before joining it; zero for a new shape */
    int16_t dominant_correlation;
    int16_t previous_correlation;
    int16_t width_log;
    int16_t p_correlation; /* with the sinus P wave, once it has left the queue */
    int8_t slot;
    bool spiked;        /* it began with a pacemaker's spike */
    bool near_dominant; /* close to the dominant shape, if not a member of its template */
    bool likely;        /* very likely a beat, by rules that need no network */
} ect_candidate_t;

/* What every tick needs comes first, where the processors reach it with one instruction. */
typedef struct {
    int queued;
    int described;          /* those at the front of the queue whose shape is known */
    uint32_t next_check;    /* no candidate is ready before this tick */
    uint32_t clipped_ticks; /* until `clipped` is all zero again */
    int32_t stretch_ticks;  /* since the start; stops counting after a minute */
    int16_t last_sample;
    bool ending;
    ect_pacing_t pacing;
    ect_qrs_t qrs;
    ect_candidate_t queue[ECT_CHAIN_QUEUE];
    ect_filter_t filter;
    ect_trace_t trace;

    uint8_t clipped[ECT_TRACE_TICKS / 8]; /* one bit for each point of the trace */
    ect_templates_t templates;
    ect_intervals_t intervals;
    ect_sinus_t sinus;
    ect_outline_t outline;    /* of the last candidate that was described */
    uint32_t likely_serial;   /* the template of the last likely one */
    ect_candidate_t previous; /* these have left the queue; a zero height is none */
    ect_candidate_t previous_likely;
    ect_candidate_t previous_dominant;

    uint32_t slip_samples; /* that passed without being fed; wraps */
    uint32_t first_tick;
    int32_t last_baseline;
    int padding_ticks; /* fed since the signal ended */
} ect_chain_t;

/* A candidate that is ready for the network. */
typedef struct {
    ect_features_t features;
    int32_t age_samples; /* before the newest sample that was fed */
    ect_candidate_t candidate;
    int32_t rr_before; /* in samples, to the likely beats around it; zero is unknown */
    int32_t rr_after;
    int32_t previous_rr; /* the one before `rr_before` */
    int32_t mean_rr;
    int32_t normal_rr;   /* between dominant beats */
    int32_t own_members; /* of its template */
    bool early;
    bool first_minute;   /* of this stretch of signal */
    bool provisional;    /* the dominant template may yet turn out to be the wrong one */
    bool paced;          /* many of the recent beats began with a spike */
    bool faint_dominant; /* the dominant template hardly stands out from the noise */
    bool usual_shape;
    bool clipped;
} ect_ready_t;

/* Begins a stretch of signal in a chain that is all zero, or that has ended one: the templates
 * and the mean interval carry over. */
void ect_chain_start(ect_chain_t *chain, int mains_hz, int16_t first_sample);

/* Takes ECT_SAMPLES_PER_TICK samples and returns the new point of the trace. */
int16_t ect_chain_step(ect_chain_t *chain, const int16_t *samples);

/* Time has passed without samples. The signal is spliced, and only the ages take note. */
void ect_chain_slip(ect_chain_t *chain, uint32_t samples);

/* Ends the stretch, so that what is pending becomes ready. */
void ect_chain_end(ect_chain_t *chain);

bool ect_chain_check_ready(const ect_chain_t *chain);

/* After each step, and after the end, take candidates for as long as one is ready. */
static inline bool ect_chain_has_ready(const ect_chain_t *chain)
{
    return ect_trace_age(&chain->trace, chain->next_check) >= 0 && ect_chain_check_ready(chain);
}

void ect_chain_take(ect_chain_t *chain, ect_ready_t *ready);

/* Whether the baseline has moved by a good part of a QRS since the last call. An amplifier that
 * is recovering from overload does that, and shows no beats meanwhile. */
bool ect_chain_baseline_swung(ect_chain_t *chain);

#endif
