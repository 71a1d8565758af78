/* Every feature is a ratio, so none depends on the signal's scale, and the window is turned so
 * that the dominant beat points up, so none depends on its sign. */
#include "ect_context.h"
#include "ect_fixed.h"
#include "ect_small.h"

#define SCALE_OF(name, scale) scale,
static const uint16_t s_scales[ECT_PARAM_COUNT] = {ECT_PARAMS(SCALE_OF)};

/* `value` counts ECT_OCTAVE to the parameter's unit, whatever that is, and fits 16 bits. */
#define PUT(name, value) (params[ECT_PARAM_##name] = (int16_t)(value))

typedef struct {
    ect_wave_t beat;
    ect_wave_t aligned; /* the dominant beat, moved to where it fits the beat best */
    const ect_wave_t *own;
    const ect_template_t *dominant;
    ect_match_t match;
    int32_t resize_log;
    int32_t amplitude; /* of the dominant beat */
} comparison_t;

static int8_t scaled(int32_t value, int32_t scale)
{
    return (int8_t)ect_clamp(value * scale / ECT_OCTAVE, -INT8_MAX, INT8_MAX);
}

/* Zero, as if the two were equal, when either is unknown. */
static __attribute__((noinline)) int32_t ratio(int32_t value, int32_t reference)
{
    return value && reference ? ect_log(value) - ect_log(reference) : 0;
}

static int32_t share(int32_t value)
{
    return value / (ECT_SHARE_ALL / ECT_OCTAVE);
}

static int32_t flag(bool value)
{
    return value ? ECT_OCTAVE : 0;
}

/* Zero at a correlation of about 0.94. */
static int32_t mismatch(int32_t correlation)
{
    return ect_mismatch_log(correlation) - 6 * ECT_OCTAVE;
}

/* Compressed softly, which keeps the P wave visible and a giant PVC unclipped. */
static int8_t compand(int32_t value, int32_t knee)
{
    return (int8_t)(value * INT8_MAX / (ect_abs(value) + knee));
}

static void fill_window(ect_features_t *features, const comparison_t *waves)
{
    int32_t sign = ect_wave_polarity(&waves->dominant->wave);
    int32_t knee = (waves->amplitude + 1) / 2;
    for (int i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        int32_t beat = sign * waves->beat.points[i];
        int32_t dominant = sign * waves->aligned.points[i];
        features->window[i][0] = compand(beat, knee);
        features->window[i][1] = compand(beat - dominant, knee);
        features->window[i][2] = compand(dominant, knee);
        features->window[i][3] = compand(sign * waves->own->points[i] - dominant, knee);
    }
}

static void put_rhythm(int16_t *params, const ect_intervals_t *intervals,
                       const ect_context_t *context)
{
    int32_t mean_rr = context->mean_rr;
    bool enclosed = context->likely_before && context->likely_after;
    PUT(RR_BEFORE, ratio(context->before, mean_rr));
    PUT(RR_AFTER, ratio(context->after, mean_rr));
    PUT(BEAT_RR_BEFORE, ratio(context->likely_before, mean_rr));
    PUT(BEAT_RR_AFTER, ratio(context->likely_after, mean_rr));
    PUT(BEAT_RR_SUM,
        ratio(enclosed ? context->likely_before + context->likely_after : 0, 2 * mean_rr));
    PUT(RR_CHANGE, ratio(context->likely_before, intervals->recent[0]));
    PUT(RR_OVER_NN, ratio(context->likely_before, intervals->normal));
    PUT(MEAN_RR, ratio(mean_rr, ECT_MS_TO_SAMPLES(800)));
    PUT(NN_IRREGULARITY, ect_log(intervals->irregularity_log + 32) - 8 * ECT_OCTAVE);
    PUT(EDGE, flag(!context->after) - flag(!context->before));
}

static void put_shape(int16_t *params, const comparison_t *waves, const ect_candidate_t *candidate)
{
    const ect_template_t *dominant = waves->dominant;
    int32_t amplitude = waves->amplitude;
    int32_t least = amplitude / 128 + 1; /* a distance below this is all rounding */
    int32_t unit = amplitude / 16 + 1;
    PUT(MISMATCH, mismatch(waves->match.correlation));
    PUT(SLOPE_SIZE, waves->resize_log);
    PUT(AMPLITUDE, ratio(ect_wave_amplitude(&waves->beat), amplitude));
    PUT(WIDTH, candidate->width_log - dominant->width_log);
    PUT(DOMINANT_WIDTH, dominant->width_log - 3 * ECT_OCTAVE / 2);
    PUT(QRS_DISTANCE, ratio(ect_qrs_distance(&waves->beat, &waves->aligned) + least, unit));
    PUT(WINDOW_DISTANCE, ratio(ect_window_distance(&waves->beat, &waves->aligned) + least, unit));
    PUT(DOMINANT_QRS_SPREAD, ratio(dominant->qrs_spread + least, unit));
    PUT(DOMINANT_WINDOW_SPREAD, ratio(dominant->window_spread + least, unit));
    PUT(DOMINANT_MISMATCH, dominant->members > 1 ? dominant->mismatch_log - 6 * ECT_OCTAVE : 0);
    PUT(PROMINENCE, candidate->prominence_log - 3 * ECT_OCTAVE);
    PUT(DOMINANT_PROMINENCE, dominant->prominence_log - 3 * ECT_OCTAVE);
}

static void put_templates(int16_t *params, const comparison_t *waves, const ect_context_t *context)
{
    static const ect_template_t unknown = {0};
    const ect_template_t *own = context->own ? context->own : &unknown;
    PUT(IS_DOMINANT, flag(own == waves->dominant));
    PUT(OWN_MISMATCH, mismatch(context->candidate->own_correlation));
    PUT(OWN_MEMBERS, ect_log(own->members) - 3 * ECT_OCTAVE);
    PUT(OWN_LATENESS, own->lateness_log);
    PUT(OWN_PREMATURITY, own->prematurity_log);
    PUT(OWN_PROMINENCE, context->own ? own->prominence_log - waves->dominant->prominence_log : 0);
    PUT(OWN_SHARE, share(own->recent_share));
    PUT(DOMINANT_SHARE, share(waves->dominant->recent_share));
    PUT(DOMINANT_LATENESS, waves->dominant->lateness_log);
}

static void put_neighbours(int16_t *params, const ect_context_t *context)
{
    const ect_candidate_t *candidate = context->candidate;
    const ect_candidate_t *previous = context->previous;
    const ect_candidate_t *next = context->next;
    if (previous) {
        PUT(PREVIOUS_MISMATCH, mismatch(candidate->previous_correlation));
        PUT(PREVIOUS_DOMINANT_MISMATCH, mismatch(previous->dominant_correlation));
        PUT(PREVIOUS_HEIGHT, ratio(previous->peak.height, candidate->peak.height));
        PUT(PREVIOUS_WIDTH, previous->width_log - candidate->width_log);
    }
    if (next) {
        PUT(NEXT_MISMATCH, mismatch(next->previous_correlation));
        PUT(NEXT_DOMINANT_MISMATCH, mismatch(next->dominant_correlation));
        PUT(NEXT_HEIGHT, ratio(next->peak.height, candidate->peak.height));
        PUT(NEXT_WIDTH, next->width_log - candidate->width_log);
    }
}

/* What tells a PVC from an artefact of the same shape: a PVC recurs, whole and at a fixed time
 * after a beat, and displaces the next one. */
static void put_noise(int16_t *params, const ect_intervals_t *intervals,
                      const ect_context_t *context)
{
    const ect_template_t *own = context->own;
    int32_t cycle = intervals->normal ? intervals->normal : context->mean_rr;
    bool enclosed = context->dominant_before && context->dominant_after;
    PUT(LIKELY_SHARE, share(intervals->likely_share));
    PUT(NOVEL_SHARE, share(intervals->novel_share));
    PUT(EXTRA_SHARE, share(intervals->extra_share));
    PUT(DOMINANT_BEFORE, ratio(context->dominant_before, cycle));
    PUT(DOMINANT_AFTER, ratio(context->dominant_after, cycle));
    PUT(COMPENSATION,
        ratio(enclosed ? context->dominant_before + context->dominant_after : 0, 2 * cycle));
    if (own && own->timed_members > 2) {
        PUT(COUPLING_SPREAD, ect_log(own->coupling_spread_log + 4) - 6 * ECT_OCTAVE);
        PUT(COUPLING_ERROR, context->dominant_before
                                ? ect_abs(ect_log(context->dominant_before) - own->coupling_log)
                                : 0);
    }
    if (own && own->members > 1) {
        PUT(OWN_SPREAD, ratio(own->window_spread + 1, ect_wave_amplitude(&own->wave) / 8 + 1));
    }
}

static int32_t likeness(int32_t correlation)
{
    return correlation * ECT_OCTAVE / ECT_MATCH_PERFECT;
}

static int32_t departure(const ect_sinus_t *sinus, const ect_sinus_match_t *match, ect_part_t part,
                         int32_t least)
{
    return sinus->members > 2
               ? ratio(match->distances[part] + least, sinus->spreads_q4[part] / 16 + least)
               : 0;
}

/* What tells S from V: a P wave, and a QRS that begins as the sinus beat's does. */
static void put_sinus(int16_t *params, const ect_sinus_t *sinus, const ect_sinus_match_t *match,
                      int32_t amplitude)
{
    int32_t least = amplitude / 64 + 1;
    PUT(P_CORRELATION, likeness(match->p_correlation));
    PUT(P_SIZE, ratio(match->p_size, match->sinus_p_size));
    PUT(SINUS_P_CORRELATION, likeness(sinus->p_correlation));
    PUT(SINUS_P_SIZE, ratio(match->sinus_p_size, amplitude / 16 + 1));
    PUT(ONSET_MISMATCH, mismatch(match->onset_correlation));
    PUT(P_DEPARTURE, departure(sinus, match, ECT_PART_P, least));
    PUT(ONSET_DEPARTURE, departure(sinus, match, ECT_PART_ONSET, least));
    PUT(END_DEPARTURE, departure(sinus, match, ECT_PART_END, least));
    PUT(T_DEPARTURE, departure(sinus, match, ECT_PART_T, least));
}

static void put_sequence(int16_t *params, const ect_intervals_t *intervals,
                         const ect_context_t *context)
{
    int32_t before = context->likely_before;
    int32_t median = intervals->sorted[intervals->count / 2];
    int32_t jitter = intervals->jitter_log;
    PUT(RR_OVER_MEDIAN, ratio(before, median));
    PUT(RR_AFTER_OVER_MEDIAN, ratio(context->likely_after, median));
    PUT(RR_OVER_SHORTEST, ratio(before, intervals->sorted[0]));
    PUT(SECOND_RR, ratio(intervals->recent[1], median));
    PUT(THIRD_RR, ratio(intervals->recent[2], median));
    PUT(RR_QUARTILES, ratio(intervals->sorted[intervals->count * 5 / 8],
                            intervals->sorted[intervals->count / 4]));
    PUT(NN_JITTER, ratio(jitter, ECT_OCTAVE / 2));
    PUT(RATE_CHANGE, ratio(16 * context->mean_rr, intervals->lasting_q4));
    PUT(ATRIAL_SHARE, ect_log(intervals->atrial_share + 256) - 11 * ECT_OCTAVE);
    if (intervals->atrial_share) {
        PUT(ATRIAL_COUPLING, ratio(before, intervals->normal) - intervals->atrial_coupling_log);
        PUT(ATRIAL_PAUSE,
            ratio(context->likely_after, intervals->normal) - intervals->atrial_pause_log);
    }
    PUT(RUN_LENGTH, ect_log(ect_min(intervals->run.length + 1, 16)));
}

static void put_history(int16_t *params, const ect_chain_t *chain, const ect_context_t *context)
{
    const ect_template_t *dominant = &chain->templates.slots[chain->templates.dominant];
    PUT(ECTOPIC_RHYTHM, flag(chain->templates.held));
    PUT(SINCE_START, ect_min(ratio(ect_max(context->since_start, 1), 4 * ECT_SENSOR_HZ), 0));
    PUT(DOMINANT_MEMBERS, ratio(ect_min(dominant->members, 16), 16));
    PUT(PREVIOUS_P_CORRELATION, context->previous ? likeness(context->previous->p_correlation) : 0);
    if (context->own) {
        PUT(OWN_P_CORRELATION, likeness(context->own->p_correlation));
        PUT(OWN_COMPENSATION, context->own->compensation_log);
        PUT(OWN_LASTING_SHARE, ect_log(context->own->lasting_share + 256) - 12 * ECT_OCTAVE);
    }
}

void ect_features_fill(ect_features_t *features, ect_sinus_match_t *sinus, const ect_chain_t *chain,
                       const ect_context_t *context)
{
    const ect_candidate_t *candidate = context->candidate;
    comparison_t waves;
    ect_outline_t outline;
    ect_wave_cut(&waves.beat, &chain->trace, candidate->peak.tick, candidate->offset_samples);
    ect_outline_from(&outline, &waves.beat);
    waves.dominant = &chain->templates.slots[chain->templates.dominant];
    waves.own = context->own ? &context->own->wave : &waves.beat;
    waves.match = ect_outline_match(&outline, &waves.dominant->outline);
    waves.resize_log = outline.size_log - waves.dominant->outline.size_log;
    /* Unlike shapes have no best fit; they are laid fiducial point on fiducial point. */
    int32_t lag = waves.match.correlation > ECT_MATCH_PERFECT / 2 ? waves.match.lag_samples : 0;
    int32_t lag_ticks = (lag + (lag < 0 ? -2 : 2)) / ECT_SAMPLES_PER_TICK;
    ect_wave_shift(&waves.aligned, &waves.dominant->wave, lag_ticks);
    ect_sinus_match(sinus, &chain->sinus, &waves.beat, lag_ticks);
    waves.amplitude = ect_wave_amplitude(&waves.dominant->wave);
    fill_window(features, &waves);

    int16_t params[ECT_PARAM_COUNT] = {0};
    put_rhythm(params, &chain->intervals, context);
    put_shape(params, &waves, candidate);
    put_templates(params, &waves, context);
    put_neighbours(params, context);
    put_noise(params, &chain->intervals, context);
    put_sinus(params, &chain->sinus, sinus, waves.amplitude);
    put_sequence(params, &chain->intervals, context);
    put_history(params, chain, context);
    for (int i = 0; i < ECT_PARAM_COUNT; i++) {
        features->params[i] = scaled(params[i], s_scales[i]);
    }
}
