#include "ect_chain.h"

#include <string.h>

#include "ect_context.h"
#include "ect_fixed.h"
#include "ect_small.h"

enum {
    DELAY_TICKS = ECT_FILTER_DELAY_SAMPLES / ECT_SAMPLES_PER_TICK,
    /* The window's end, the furthest that alignment moves it, and the interpolator's reach. */
    SHAPE_TICKS = ECT_WINDOW_SAMPLES - ECT_WINDOW_BEFORE + ECT_MAX_LAG_TICKS + 3,
    DEADLINE_TICKS = ECT_MS_TO_TICKS(2350),
    CLIPPED_LEVEL = 32000,
    MAX_CLIPPED_TICKS = ECT_WINDOW_SAMPLES / 5, /* more than the top of one tall complex */
    LONGEST_INTERVAL = ECT_MS_TO_SAMPLES(3000),
    OPENING_TICKS = ECT_MS_TO_TICKS(6000),
    LONGEST_STRETCH_TICKS = ECT_MS_TO_TICKS(60000),
    P_WAVE_TICKS = ECT_MS_TO_TICKS(270),
    KNOWN_MEMBERS = 5, /* of the dominant template, after which it is seldom the wrong one */
    ESTABLISHED_MEMBERS = 3,
    SAME_P_CORRELATION = ECT_MATCH_PERFECT * 3 / 4,
    SAME_SHAPE_CORRELATION = ECT_MATCH_PERFECT * 9 / 10,
    FAIR_PROMINENCE_LOG = ECT_OCTAVE * 15 / 8,
    LEARN_PROMINENCE_LOG = ECT_OCTAVE,
};

void ect_chain_start(ect_chain_t *chain, int mains_hz, int16_t first_sample)
{
    ect_filter_start(&chain->filter, mains_hz, first_sample);
    memset(chain->trace.points, 0, sizeof chain->trace.points);
    memset(chain->clipped, 0, sizeof chain->clipped);
    memset(&chain->qrs, 0, sizeof chain->qrs);
    chain->queued = 0;
    chain->described = 0;
    chain->outline.norm = 0;
    chain->previous.peak.height = 0;
    chain->previous_likely.peak.height = 0;
    chain->previous_dominant.peak.height = 0;
    chain->first_tick = chain->trace.now + 1 + DELAY_TICKS;
    chain->last_baseline = first_sample;
    chain->stretch_ticks = 0;
    chain->intervals.run.abrupt = false; /* the electrodes may have moved */
    chain->padding_ticks = 0;
    chain->ending = false;
}

static int32_t interval(const ect_candidate_t *earlier, const ect_candidate_t *later)
{
    if (!earlier || !later || !earlier->peak.height) {
        return 0;
    }
    uint32_t ticks = later->peak.tick - earlier->peak.tick;
    if (ticks > LONGEST_INTERVAL / ECT_SAMPLES_PER_TICK) {
        return LONGEST_INTERVAL;
    }
    return (int32_t)ticks * ECT_SAMPLES_PER_TICK + later->offset_samples - earlier->offset_samples;
}

static const ect_template_t *dominant_of(const ect_chain_t *chain)
{
    return &chain->templates.slots[chain->templates.dominant];
}

/* NULL when it has none, or its slot has been given to another shape. */
static ect_template_t *template_of(ect_chain_t *chain, const ect_candidate_t *candidate)
{
    ect_template_t *shape = candidate->serial ? &chain->templates.slots[candidate->slot] : NULL;
    return shape && shape->serial == candidate->serial ? shape : NULL;
}

static void note_likeness(ect_candidate_t *candidate, int32_t correlation, int32_t resize_log)
{
    candidate->dominant_correlation = (int16_t)correlation;
    candidate->near_dominant = correlation >= ECT_MATCH_NEAR && ect_abs(resize_log) < ECT_OCTAVE;
}

static bool is_likely(const ect_chain_t *chain, const ect_candidate_t *candidate)
{
    /* A fast wide rhythm leaves no quiet between its beats, so they do not stand out. */
    bool continues = candidate->serial == chain->likely_serial &&
                     candidate->own_correlation >= SAME_SHAPE_CORRELATION;
    if (candidate->near_dominant || continues) {
        return true;
    }
    /* Among many extra peaks, standing out is not enough: tugs on an electrode do too. */
    bool crowded = chain->intervals.extra_share > ECT_SHARE_ALL / 6;
    if (!crowded && candidate->prominence_log >= ECT_CLEAR_PROMINENCE_LOG &&
        2 * candidate->peak.height >= candidate->peak.level) {
        return true;
    }
    if (!candidate->own_correlation) {
        return false;
    }
    const ect_template_t *own = &chain->templates.slots[candidate->slot];
    return own->members >= ESTABLISHED_MEMBERS && own->prominence_log >= FAIR_PROMINENCE_LOG &&
           (!crowded || own->coupling_spread_log < ECT_OCTAVE / 4);
}

/* A sharp P wave can pass the detector. It is narrow and on time, and so could become dominant. */
static bool is_p_wave(const ect_chain_t *chain, const ect_candidate_t *candidate)
{
    bool is_newest = candidate == &chain->queue[chain->queued - 1];
    const ect_peak_t *next = is_newest ? &chain->qrs.held : &candidate[1].peak;
    return next->tick - candidate->peak.tick < P_WAVE_TICKS &&
           next->height > 2 * candidate->peak.height;
}

/* Compares a candidate, whose window is now whole, with the templates, and adds it to one. */
static void describe(ect_chain_t *chain, ect_candidate_t *candidate, const ect_candidate_t *before)
{
    ect_templates_t *templates = &chain->templates;
    ect_wave_t wave;
    ect_outline_t outline;
    ect_wave_cut(&wave, &chain->trace, candidate->peak.tick, 0);
    ect_outline_from(&outline, &wave);

    int32_t since = interval(before, candidate);
    bool early = since && 8 * since < 7 * ect_intervals_mean(&chain->intervals, since, 0);
    ect_fit_t fit = ect_templates_find(templates, &outline, early);
    if (fit.slot >= 0) {
        candidate->offset_samples = (int16_t)ect_templates_offset(templates, &fit);
        candidate->own_correlation = (int16_t)fit.match.correlation;
    }
    if (candidate->offset_samples) {
        ect_wave_cut(&wave, &chain->trace, candidate->peak.tick, candidate->offset_samples);
    }
    const ect_template_t *dominant = dominant_of(chain);
    if (dominant->serial) {
        ect_match_t match = fit.slot == templates->dominant
                                ? fit.match
                                : ect_outline_match(&outline, &dominant->outline);
        note_likeness(candidate, match.correlation, outline.size_log - dominant->outline.size_log);
    }
    if (chain->outline.norm) {
        candidate->previous_correlation =
            (int16_t)ect_outline_match(&outline, &chain->outline).correlation;
    }
    chain->outline = outline;
    candidate->width_log = (int16_t)ect_wave_width_log(&wave);
    candidate->prominence_log =
        (int16_t)(ect_log(candidate->peak.height) - ect_log(ect_qrs_floor(&chain->qrs)));

    /* Noise must not wash out the templates, which are needed as soon as it stops. */
    candidate->slot = (int8_t)fit.slot;
    bool p_wave = is_p_wave(chain, candidate);
    bool may_be_beat = candidate->prominence_log >= LEARN_PROMINENCE_LOG || fit.slot >= 0;
    if ((may_be_beat && !p_wave) || !dominant->serial) {
        candidate->slot =
            (int8_t)ect_templates_learn(templates, &fit, &wave, candidate->prominence_log);
    }
    candidate->serial = candidate->slot >= 0 ? templates->slots[candidate->slot].serial : 0;
    candidate->likely = !p_wave && is_likely(chain, candidate);
    if (candidate->likely) {
        chain->likely_serial = candidate->serial;
        candidate->spiked =
            ect_pacing_add_beat(&chain->pacing, &candidate->peak, candidate->width_log,
                                ect_trace_age(&chain->trace, candidate->peak.tick));
    }
}

static void collect_peaks(ect_chain_t *chain, bool last)
{
    ect_peak_t peak;
    while (chain->queued < ECT_CHAIN_QUEUE &&
           ect_qrs_next(&chain->qrs, &chain->trace, last, &peak)) {
        bool in_signal =
            (int32_t)(peak.tick - chain->first_tick) >= 0 &&
            ect_trace_age(&chain->trace, peak.tick) >= chain->padding_ticks - DELAY_TICKS;
        if (in_signal) {
            chain->first_tick = peak.tick; /* keeps the comparison from wrapping */
            chain->queue[chain->queued++] =
                (ect_candidate_t){.peak = peak, .slip_samples = chain->slip_samples};
        }
    }
}

static bool has_whole_window(const ect_chain_t *chain)
{
    return chain->described < chain->queued &&
           ect_trace_age(&chain->trace, chain->queue[chain->described].peak.tick) >= SHAPE_TICKS;
}

/* The tick at which the first candidate must leave the queue. */
static uint32_t deadline(const ect_chain_t *chain)
{
    const ect_candidate_t *first = &chain->queue[0];
    uint32_t slipped_ticks = (chain->slip_samples - first->slip_samples) / ECT_SAMPLES_PER_TICK;
    return first->peak.tick + DEADLINE_TICKS - slipped_ticks;
}

/* Call whenever the described candidates or their deadline may have changed. */
static void plan_next_check(ect_chain_t *chain)
{
    uint32_t now = chain->trace.now;
    chain->next_check = !chain->described                       ? now + LONGEST_STRETCH_TICKS
                        : chain->described > 1 || chain->ending ? now
                                                                : deadline(chain);
}

/* Out of line, so that the usual step saves few registers. */
static __attribute__((noinline)) void update_queue(ect_chain_t *chain, bool last)
{
    if (last || !ect_qrs_is_idle(&chain->qrs)) {
        collect_peaks(chain, last);
    }
    while (has_whole_window(chain)) {
        int index = chain->described++;
        describe(chain, &chain->queue[index], index ? &chain->queue[index - 1] : &chain->previous);
    }
    plan_next_check(chain);
}

static void note_clipping(ect_chain_t *chain, uint32_t tick, int32_t sample)
{
    unsigned clipped = (uint32_t)(sample + CLIPPED_LEVEL - 1) > 2 * (CLIPPED_LEVEL - 1);
    if (__builtin_expect(clipped || chain->clipped_ticks, 0)) {
        uint32_t place = tick % ECT_TRACE_TICKS;
        chain->clipped[place / 8] =
            (uint8_t)((chain->clipped[place / 8] & ~(1u << place % 8)) | clipped << place % 8);
        chain->clipped_ticks = clipped ? ECT_TRACE_TICKS : chain->clipped_ticks - 1;
    }
}

int16_t ect_chain_step(ect_chain_t *chain, const int16_t *samples)
{
    uint32_t now = ++chain->trace.now;
    ect_pacing_step(&chain->pacing, now + DELAY_TICKS, samples);
    note_clipping(chain, now + DELAY_TICKS, samples[ECT_SAMPLES_PER_TICK - 1]);
    chain->last_sample = samples[ECT_SAMPLES_PER_TICK - 1];
    if (chain->stretch_ticks < LONGEST_STRETCH_TICKS) {
        chain->stretch_ticks++;
    }

    int16_t point = ect_filter_step(&chain->filter, samples);
    chain->trace.points[now % ECT_TRACE_TICKS] = point;
    if (!chain->ending) {
        ect_qrs_watch_floor(&chain->qrs, &chain->trace);
    }
    ect_qrs_step(&chain->qrs, &chain->trace);
    if (!ect_qrs_is_idle(&chain->qrs) || has_whole_window(chain)) {
        update_queue(chain, false);
    }
    return point;
}

void ect_chain_slip(ect_chain_t *chain, uint32_t samples)
{
    chain->slip_samples += samples;
    plan_next_check(chain);
}

void ect_chain_end(ect_chain_t *chain)
{
    int16_t last = chain->last_sample;
    const int16_t held[ECT_SAMPLES_PER_TICK] = {last, last, last, last};
    chain->ending = true;
    while (chain->padding_ticks < SHAPE_TICKS + DELAY_TICKS) {
        chain->padding_ticks++;
        ect_chain_step(chain, held);
    }
    update_queue(chain, true);
}

static bool is_clipped(const ect_chain_t *chain, uint32_t tick)
{
    int count = 0;
    for (uint32_t i = 0; chain->clipped_ticks && i < ECT_WINDOW_SAMPLES; i++) {
        uint32_t place = (tick - ECT_WINDOW_BEFORE + i) % ECT_TRACE_TICKS;
        count += chain->clipped[place / 8] >> place % 8 & 1;
    }
    return count > MAX_CLIPPED_TICKS;
}

/* In the first seconds the dominant template may yet turn out to be a PVC's or an artefact's. */
static bool is_opening(const ect_chain_t *chain)
{
    return chain->stretch_ticks < OPENING_TICKS && dominant_of(chain)->members < KNOWN_MEMBERS;
}

/* Chooses the dominant template by the timing of the beats that still wait as well, and compares
 * them with it again. */
static void look_ahead(ect_chain_t *chain)
{
    const ect_candidate_t *earlier = &chain->previous_likely;
    for (int i = 0; i + 1 < chain->queued && i < chain->described; i++) {
        const ect_candidate_t *candidate = &chain->queue[i];
        ect_template_t *own = template_of(chain, candidate);
        int32_t before = interval(earlier, candidate);
        if (candidate->likely && own && !own->timed_members && before) {
            own->lateness_log = ect_log(before) - ect_log(interval(candidate, candidate + 1));
        }
        earlier = candidate->likely ? candidate : earlier;
    }
    ect_templates_rank(&chain->templates);

    const ect_outline_t *dominant = &dominant_of(chain)->outline;
    for (int i = 0; i < chain->described; i++) {
        ect_candidate_t *candidate = &chain->queue[i];
        const ect_template_t *own = template_of(chain, candidate);
        if (own) {
            note_likeness(candidate, ect_outline_match(&own->outline, dominant).correlation,
                          own->outline.size_log - dominant->size_log);
            candidate->likely |= candidate->near_dominant && dominant_of(chain)->members > 1;
        }
    }
}

bool ect_chain_check_ready(const ect_chain_t *chain)
{
    if (!chain->described) {
        return false;
    }
    /* A candidate waits for the next likely beat, and at the opening for as long as it may. */
    for (int i = 1; i < chain->described; i++) {
        if (chain->queue[i].likely && !is_opening(chain)) {
            return true;
        }
    }
    return chain->ending || ect_trace_age(&chain->trace, deadline(chain)) >= 0;
}

static ect_context_t context_of_first(ect_chain_t *chain)
{
    const ect_candidate_t *candidate = &chain->queue[0];
    const ect_candidate_t *next_likely = NULL;
    const ect_candidate_t *next_dominant = NULL;
    for (int i = chain->described - 1; i > 0; i--) {
        next_likely = chain->queue[i].likely ? &chain->queue[i] : next_likely;
        next_dominant = chain->queue[i].near_dominant ? &chain->queue[i] : next_dominant;
    }
    int32_t age = ect_trace_age(&chain->trace, candidate->peak.tick);
    ect_context_t context = {
        .candidate = candidate,
        .previous = chain->previous.peak.height ? &chain->previous : NULL,
        .next = chain->described > 1 ? &chain->queue[1] : NULL,
        .own = template_of(chain, candidate),
        .before = interval(&chain->previous, candidate),
        .after = interval(candidate, chain->queued > 1 ? &chain->queue[1] : NULL),
        .likely_before = interval(&chain->previous_likely, candidate),
        .likely_after = interval(candidate, next_likely),
        .dominant_before = interval(&chain->previous_dominant, candidate),
        .dominant_after = interval(candidate, next_dominant),
        .since_start = (chain->stretch_ticks - age - DELAY_TICKS) * ECT_SAMPLES_PER_TICK,
    };
    if (!chain->ending) { /* the deadline has come: the interval is at least this long */
        context.after = context.after ? context.after : age * ECT_SAMPLES_PER_TICK;
        context.likely_after = next_likely ? context.likely_after : age * ECT_SAMPLES_PER_TICK;
    }
    context.mean_rr =
        ect_intervals_mean(&chain->intervals, context.likely_before, context.likely_after);
    if (context.own && context.likely_before && next_likely) {
        int32_t before_log = ect_log(context.likely_before);
        ect_templates_time(&chain->templates, candidate->slot,
                           before_log - ect_log(context.likely_after),
                           ect_log(context.mean_rr) - before_log,
                           context.dominant_before ? ect_log(context.dominant_before) : before_log);
    }

    context.is_dominant = candidate->serial == dominant_of(chain)->serial;
    context.follows_dominant = chain->previous_likely.serial == dominant_of(chain)->serial;
    return context;
}

static void learn(ect_chain_t *chain, const ect_context_t *context, const ect_sinus_match_t *sinus)
{
    const ect_candidate_t *candidate = context->candidate;
    ect_intervals_t *intervals = &chain->intervals;
    int32_t cycle = intervals->normal ? intervals->normal : context->mean_rr;
    int32_t before = context->likely_before;
    /* A beat before a longer interval may be premature, though the mean has followed it. */
    bool on_time = 10 * before > 9 * ect_min(cycle, context->likely_after);
    if (context->is_dominant && (on_time || !before)) {
        ect_sinus_learn(&chain->sinus, sinus);
    }
    ect_template_t *own = template_of(chain, candidate);
    if (own && own->timed_members && before && context->likely_after) {
        int32_t compensation_log = ect_log(before + context->likely_after) - ect_log(2 * cycle);
        own->p_correlation =
            (int16_t)ect_follow(own->p_correlation, sinus->p_correlation, own->timed_members);
        own->compensation_log =
            (int16_t)ect_follow(own->compensation_log, compensation_log, own->timed_members);
    }

    ect_intervals_learn(intervals, context, chain->templates.held);
    if (candidate->likely) {
        bool wide =
            ect_templates_is_wide(&chain->templates, own ? own->width_log : candidate->width_log);
        /* Beats that keep the sinus P wave are conducted, whatever their shape. */
        bool conducted = own && own->p_correlation > SAME_P_CORRELATION &&
                         intervals->run.cycle > ECT_MS_TO_SAMPLES(600);
        chain->templates.held = dominant_of(chain)->members >= KNOWN_MEMBERS && !conducted &&
                                ect_run_is_ectopic(&intervals->run, wide);
    }
}

static bool is_early(const ect_chain_t *chain, const ect_context_t *context)
{
    if (context->likely_before) {
        return 16 * context->likely_before <
               15 * ect_max(context->mean_rr, chain->intervals.normal);
    }
    /* A first beat shows it by the pause that follows, which is longer than the next interval. */
    const ect_candidate_t *queue = chain->queue;
    return !context->is_dominant && chain->queued > 2 &&
           7 * interval(queue, queue + 1) > 8 * interval(queue + 1, queue + 2);
}

void ect_chain_take(ect_chain_t *chain, ect_ready_t *ready)
{
    if (chain->stretch_ticks < OPENING_TICKS) {
        look_ahead(chain);
    }
    ect_candidate_t *candidate = &chain->queue[0];
    ect_context_t context = context_of_first(chain);
    if (chain->sinus.serial != dominant_of(chain)->serial) {
        chain->sinus = (ect_sinus_t){.serial = dominant_of(chain)->serial};
    }
    ect_sinus_match_t sinus;
    ect_features_fill(&ready->features, &sinus, chain, &context);
    candidate->p_correlation = (int16_t)sinus.p_correlation;

    int32_t age = ect_trace_age(&chain->trace, candidate->peak.tick) - chain->padding_ticks;
    int32_t slipped = (int32_t)(chain->slip_samples - candidate->slip_samples);
    ready->age_samples =
        age * ECT_SAMPLES_PER_TICK + ECT_CHAIN_DELAY_SAMPLES - candidate->offset_samples + slipped;
    ready->candidate = *candidate;
    ready->rr_before = context.likely_before;
    ready->rr_after = context.likely_after;
    ready->mean_rr = context.mean_rr;
    ready->previous_rr = chain->intervals.recent[0];
    ready->normal_rr = chain->intervals.normal;
    ready->own_members = context.own ? context.own->members : 0;
    ready->first_minute = chain->stretch_ticks < LONGEST_STRETCH_TICKS;
    ready->provisional = dominant_of(chain)->members < KNOWN_MEMBERS;
    ready->faint_dominant = dominant_of(chain)->prominence_log < FAIR_PROMINENCE_LOG;
    ready->paced = ect_pacing_is_present(&chain->pacing);
    ready->usual_shape = context.is_dominant;
    ready->clipped = is_clipped(chain, candidate->peak.tick);
    ready->early = is_early(chain, &context);

    learn(chain, &context, &sinus);
    chain->previous = *candidate;
    if (candidate->likely) {
        chain->previous_likely = *candidate;
    }
    if (candidate->near_dominant) {
        chain->previous_dominant = *candidate;
    }
    chain->queued--;
    chain->described--;
    memmove(chain->queue, chain->queue + 1, (size_t)chain->queued * sizeof(ect_candidate_t));
    plan_next_check(chain);
}

bool ect_chain_baseline_swung(ect_chain_t *chain)
{
    int32_t baseline = chain->filter.baseline_q8 / 256;
    int32_t swing = ect_abs(baseline - chain->last_baseline);
    chain->last_baseline = baseline;
    const ect_template_t *dominant = dominant_of(chain);
    return dominant->serial && 3 * swing > ect_wave_amplitude(&dominant->wave);
}
