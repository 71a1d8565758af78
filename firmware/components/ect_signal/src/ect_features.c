/* Every feature is a ratio, so none depends on the signal's scale, and the window is turned so
 * that the usual beat points up, so none depends on its sign. */
#include "ect_context.h"
#include "ect_fixed.h"

/* Logarithms reach the network at this many steps an octave. */
enum { FINE = 64, MEDIUM = 32, COARSE = 16 };

typedef struct {
    ect_wave_t beat;
    ect_wave_t usual; /* moved to where it fits the beat best */
    const ect_wave_t *own;
    const ect_template_t *dominant;
    ect_match_t match;
    int32_t resize_log;
} comparison_t;

static int8_t steps(int32_t value_log, int32_t steps_an_octave)
{
    return (int8_t)ect_clamp(value_log * steps_an_octave / ECT_OCTAVE, -INT8_MAX, INT8_MAX);
}

/* Zero, as if the two were equal, when either is unknown. */
static int8_t ratio(int32_t value, int32_t reference, int32_t steps_an_octave)
{
    return value && reference ? steps(ect_log(value) - ect_log(reference), steps_an_octave) : 0;
}

static int8_t share(int32_t value)
{
    return (int8_t)(value / (ECT_SHARE_ALL / FINE));
}

static int8_t flag(bool value)
{
    return value ? ECT_FEATURE_ONE : 0;
}

/* Zero at a correlation of about 0.94. */
static int8_t mismatch(int32_t mismatch_log)
{
    return steps(mismatch_log - 6 * ECT_OCTAVE, COARSE);
}

static int8_t unlikeness(int32_t correlation)
{
    return mismatch(ect_mismatch_log(correlation));
}

/* Compressed softly, which keeps the P wave visible and a giant PVC unclipped. */
static int8_t compand(int32_t value, int32_t knee)
{
    return (int8_t)(value * INT8_MAX / (ect_abs(value) + knee));
}

static void fill_window(ect_features_t *features, const comparison_t *waves)
{
    int32_t sign = ect_wave_polarity(&waves->dominant->wave);
    int32_t knee = (ect_wave_amplitude(&waves->dominant->wave) + 1) / 2;
    for (int i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        int32_t beat = sign * waves->beat.points[i];
        int32_t usual = sign * waves->usual.points[i];
        features->window[i][0] = compand(beat, knee);
        features->window[i][1] = compand(beat - usual, knee);
        features->window[i][2] = compand(usual, knee);
        features->window[i][3] = compand(sign * waves->own->points[i] - usual, knee);
    }
}

static int8_t *put_rhythm(int8_t *param, const ect_intervals_t *intervals,
                          const ect_context_t *context)
{
    int32_t usual = context->usual;
    bool enclosed = context->credible_before && context->credible_after;
    *param++ = ratio(context->before, usual, FINE);
    *param++ = ratio(context->after, usual, FINE);
    *param++ = ratio(context->credible_before, usual, FINE);
    *param++ = ratio(context->credible_after, usual, FINE);
    *param++ =
        ratio(enclosed ? context->credible_before + context->credible_after : 0, 2 * usual, FINE);
    *param++ = ratio(context->credible_before, intervals->recent[0], FINE);
    *param++ = ratio(context->credible_before, intervals->normal, FINE);
    *param++ = ratio(usual, ECT_MS_TO_SAMPLES(800), FINE);
    *param++ = steps(ect_log(intervals->irregularity_log + 32) - 8 * ECT_OCTAVE, COARSE);
    *param++ = (int8_t)(flag(!context->after) - flag(!context->before));
    return param;
}

static int8_t *put_shape(int8_t *param, const comparison_t *waves, const ect_candidate_t *candidate)
{
    const ect_template_t *dominant = waves->dominant;
    int32_t amplitude = ect_wave_amplitude(&dominant->wave);
    int32_t least = amplitude / 128 + 1; /* a distance below this is all rounding */
    *param++ = unlikeness(waves->match.correlation);
    *param++ = steps(waves->resize_log, FINE);
    *param++ = ratio(ect_wave_amplitude(&waves->beat), amplitude, FINE);
    *param++ = steps(candidate->width_log - dominant->width_log, FINE);
    *param++ = steps(dominant->width_log - 3 * ECT_OCTAVE / 2, FINE);
    *param++ =
        ratio(ect_qrs_distance(&waves->beat, &waves->usual) + least, amplitude / 16 + 1, COARSE);
    *param++ =
        ratio(ect_rest_distance(&waves->beat, &waves->usual) + least, amplitude / 16 + 1, COARSE);
    *param++ = ratio(dominant->qrs_spread + least, amplitude / 16 + 1, COARSE);
    *param++ = ratio(dominant->rest_spread + least, amplitude / 16 + 1, COARSE);
    *param++ = mismatch(dominant->members > 1 ? dominant->mismatch_log : 6 * ECT_OCTAVE);
    *param++ = steps(candidate->prominence_log - 3 * ECT_OCTAVE, COARSE);
    *param++ = steps(dominant->prominence_log - 3 * ECT_OCTAVE, COARSE);
    return param;
}

static int8_t *put_templates(int8_t *param, const comparison_t *waves, const ect_context_t *context)
{
    static const ect_template_t unknown = {0};
    const ect_template_t *own = context->own ? context->own : &unknown;
    *param++ = flag(own == waves->dominant);
    *param++ = unlikeness(context->candidate->own_correlation);
    *param++ = steps(ect_log(own->members) - 3 * ECT_OCTAVE, COARSE);
    *param++ = steps(own->lateness_log, FINE);
    *param++ = steps(own->earliness_log, FINE);
    *param++ =
        context->own ? steps(own->prominence_log - waves->dominant->prominence_log, MEDIUM) : 0;
    *param++ = share(own->recent_share);
    *param++ = share(waves->dominant->recent_share);
    *param++ = steps(waves->dominant->lateness_log, FINE);
    return param;
}

static int8_t *put_neighbour(int8_t *param, const ect_candidate_t *neighbour,
                             const ect_candidate_t *candidate, int32_t correlation)
{
    *param++ = neighbour ? unlikeness(correlation) : 0;
    *param++ = neighbour ? unlikeness(neighbour->usual_correlation) : 0;
    *param++ = neighbour ? ratio(neighbour->peak.height, candidate->peak.height, MEDIUM) : 0;
    *param++ = neighbour ? steps(neighbour->width_log - candidate->width_log, FINE) : 0;
    return param;
}

/* What tells a PVC from an artefact of the same shape: a PVC recurs, whole and at a fixed time
 * after a beat, and displaces the next one. */
static void put_noise(int8_t *param, const ect_intervals_t *intervals, const ect_context_t *context)
{
    const ect_template_t *own = context->own;
    int32_t cycle = intervals->normal ? intervals->normal : context->usual;
    bool enclosed = context->usual_before && context->usual_after;
    bool timed = own && own->timed_members > 2;
    *param++ = share(intervals->credible_share);
    *param++ = share(intervals->novel_share);
    *param++ = share(intervals->crowded_share);
    *param++ = ratio(context->usual_before, cycle, MEDIUM);
    *param++ = ratio(context->usual_after, cycle, MEDIUM);
    *param++ = ratio(enclosed ? context->usual_before + context->usual_after : 0, 2 * cycle, FINE);
    *param++ = timed ? steps(ect_log(own->coupling_spread_log + 4) - 6 * ECT_OCTAVE, COARSE) : 0;
    *param++ = timed && context->usual_before
                   ? steps(ect_abs(ect_log(context->usual_before) - own->coupling_log), FINE)
                   : 0;
    *param = own && own->members > 1
                 ? ratio(own->rest_spread + 1, ect_wave_amplitude(&own->wave) / 8 + 1, COARSE)
                 : 0;
}

void ect_features_fill(ect_features_t *features, const ect_chain_t *chain,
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
    ect_wave_shift(&waves.usual, &waves.dominant->wave,
                   (lag + (lag < 0 ? -2 : 2)) / ECT_SAMPLES_PER_TICK);
    fill_window(features, &waves);

    int8_t *param = put_rhythm(features->params, &chain->intervals, context);
    param = put_shape(param, &waves, candidate);
    param = put_templates(param, &waves, context);
    param = put_neighbour(param, context->previous, candidate, candidate->previous_correlation);
    param = put_neighbour(param, context->next, candidate,
                          context->next ? context->next->previous_correlation : 0);
    put_noise(param, &chain->intervals, context);
}
