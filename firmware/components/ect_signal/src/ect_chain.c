#include "ect_chain.h"

#include <string.h>

#include "ect_context.h"
#include "ect_fixed.h"

enum {
    DELAY_TICKS = ECT_FILTER_DELAY_SAMPLES / ECT_SAMPLES_PER_TICK,
    /* The window's end, the furthest that alignment moves it, and the interpolator's reach. */
    SHAPE_TICKS = ECT_WINDOW_SAMPLES - ECT_WINDOW_BEFORE + ECT_MAX_LAG_TICKS + 3,
    DEADLINE_TICKS = ECT_MS_TO_TICKS(2350),
    CLIPPED_LEVEL = 32000,
    MAX_CLIPPED_TICKS = ECT_WINDOW_SAMPLES / 5, /* more than the top of one tall complex */
    LONGEST_INTERVAL = ECT_MS_TO_SAMPLES(3000),
    FIRST_INTERVAL = ECT_MS_TO_SAMPLES(800),
    ESTABLISHED_MEMBERS = 3,
    NEAR_CORRELATION = ECT_MATCH_PERFECT * 4 / 5,
    /* Over the floor. Noise alone reaches 2 to 3 times it, a clean beat 10 or more. */
    CLEAR_PROMINENCE_LOG = ECT_OCTAVE * 5 / 2,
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

/* The mean without the extremes. A median would be one of bigeminy's two intervals. */
static int32_t mean_interval(const ect_intervals_t *intervals, int32_t before, int32_t after)
{
    int32_t known[ECT_CHAIN_INTERVALS];
    int count = 0;
    for (; count < ECT_CHAIN_INTERVALS && intervals->recent[count]; count++) {
        known[count] = intervals->recent[count];
    }
    if (count < ECT_CHAIN_INTERVALS / 2) {
        known[count] = before;
        count += before > 0;
        known[count] = after;
        count += after > 0;
    }
    ect_sort_least(known, count, known, count);
    int trimmed = count == ECT_CHAIN_INTERVALS;
    int32_t sum = 0;
    for (int i = trimmed; i < count - trimmed; i++) {
        sum += known[i];
    }
    return count ? sum / (count - 2 * trimmed) : FIRST_INTERVAL;
}

static bool is_likely(const ect_chain_t *chain, const ect_candidate_t *candidate)
{
    if (candidate->near_dominant) {
        return true;
    }
    /* Among many extra peaks, standing out is not enough: tugs on an electrode do too. */
    bool crowded = chain->intervals.extra_share > ECT_SHARE_ALL / 6;
    if (!crowded && candidate->prominence_log >= CLEAR_PROMINENCE_LOG &&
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

/* Compares a candidate, whose window is now whole, with the templates, and adds it to one. */
static void describe(ect_chain_t *chain, ect_candidate_t *candidate, const ect_candidate_t *before)
{
    ect_templates_t *templates = &chain->templates;
    ect_wave_t wave;
    ect_outline_t outline;
    ect_wave_cut(&wave, &chain->trace, candidate->peak.tick, 0);
    ect_outline_from(&outline, &wave);

    int32_t since = interval(before, candidate);
    bool early = since && 8 * since < 7 * mean_interval(&chain->intervals, since, 0);
    ect_fit_t fit = ect_templates_find(templates, &outline, early);
    if (fit.slot >= 0) {
        candidate->offset_samples = (int16_t)ect_templates_offset(templates, &fit);
        candidate->own_correlation = (int16_t)fit.match.correlation;
    }
    if (candidate->offset_samples) {
        ect_wave_cut(&wave, &chain->trace, candidate->peak.tick, candidate->offset_samples);
    }
    const ect_template_t *dominant = &templates->slots[templates->dominant];
    if (dominant->serial) {
        ect_match_t match = fit.slot == templates->dominant
                                ? fit.match
                                : ect_outline_match(&outline, &dominant->outline);
        candidate->dominant_correlation = (int16_t)match.correlation;
        candidate->near_dominant =
            match.correlation >= NEAR_CORRELATION &&
            ect_abs(outline.size_log - dominant->outline.size_log) < ECT_OCTAVE;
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
    if (candidate->prominence_log >= LEARN_PROMINENCE_LOG || !dominant->serial || fit.slot >= 0) {
        candidate->slot =
            (int8_t)ect_templates_learn(templates, &fit, &wave, candidate->prominence_log);
    }
    candidate->serial = candidate->slot >= 0 ? templates->slots[candidate->slot].serial : 0;
    candidate->likely = is_likely(chain, candidate);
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

static void describe_whole_windows(ect_chain_t *chain)
{
    while (has_whole_window(chain)) {
        int index = chain->described++;
        describe(chain, &chain->queue[index], index ? &chain->queue[index - 1] : &chain->previous);
    }
}

int16_t ect_chain_step(ect_chain_t *chain, const int16_t *samples)
{
    int16_t point = ect_filter_step(&chain->filter, samples);
    uint32_t now = ++chain->trace.now;
    chain->trace.points[now % ECT_TRACE_TICKS] = point;
    chain->last_sample = samples[ECT_SAMPLES_PER_TICK - 1];

    uint32_t place = (now + DELAY_TICKS) % ECT_TRACE_TICKS;
    unsigned clipped = ect_abs(chain->last_sample) >= CLIPPED_LEVEL;
    chain->clipped[place / 8] =
        (uint8_t)((chain->clipped[place / 8] & ~(1u << place % 8)) | clipped << place % 8);

    if (!chain->ending) {
        ect_qrs_watch_floor(&chain->qrs, &chain->trace);
    }
    ect_qrs_step(&chain->qrs, &chain->trace);
    if (!ect_qrs_is_idle(&chain->qrs)) {
        collect_peaks(chain, false);
    }
    if (has_whole_window(chain)) {
        describe_whole_windows(chain);
    }
    return point;
}

void ect_chain_slip(ect_chain_t *chain, uint32_t samples)
{
    chain->slip_samples += samples;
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
    collect_peaks(chain, true);
    describe_whole_windows(chain);
}

static bool is_clipped(const ect_chain_t *chain, uint32_t tick)
{
    int count = 0;
    for (uint32_t i = 0; i < ECT_WINDOW_SAMPLES; i++) {
        uint32_t place = (tick - ECT_WINDOW_BEFORE + i) % ECT_TRACE_TICKS;
        count += chain->clipped[place / 8] >> place % 8 & 1;
    }
    return count > MAX_CLIPPED_TICKS;
}

static bool has_dominant_shape(const ect_chain_t *chain, const ect_candidate_t *candidate)
{
    return candidate->serial == chain->templates.slots[chain->templates.dominant].serial;
}

static void learn_intervals(ect_chain_t *chain, const ect_context_t *context)
{
    ect_intervals_t *intervals = &chain->intervals;
    const ect_candidate_t *candidate = context->candidate;
    int32_t cycle = ect_max(context->mean_rr, intervals->normal);
    bool crowded = !candidate->near_dominant && context->before && context->after &&
                   4 * (context->before + context->after) < 5 * cycle;
    intervals->likely_share =
        ect_follow(intervals->likely_share, candidate->likely * ECT_SHARE_ALL, 8);
    intervals->novel_share =
        ect_follow(intervals->novel_share, !candidate->own_correlation * ECT_SHARE_ALL, 16);
    intervals->extra_share = ect_follow(intervals->extra_share, crowded * ECT_SHARE_ALL, 16);
    int32_t before = context->likely_before;
    if (!candidate->likely || !before) {
        return;
    }
    memmove(intervals->recent + 1, intervals->recent, (ECT_CHAIN_INTERVALS - 1) * sizeof(int32_t));
    intervals->recent[0] = before;
    if (has_dominant_shape(chain, candidate) &&
        has_dominant_shape(chain, &chain->previous_likely)) {
        int32_t normal = intervals->normal ? intervals->normal : before;
        int32_t change_log = ect_min(ect_abs(ect_log(before) - ect_log(normal)), ECT_OCTAVE / 2);
        intervals->irregularity_log = ect_follow(intervals->irregularity_log, 16 * change_log, 16);
        /* One pause or gap must not make the beats after it look early. */
        intervals->normal = ect_follow(normal, ect_min(before, normal * 5 / 4), 4);
    }
}

bool ect_chain_has_ready(const ect_chain_t *chain)
{
    if (!chain->described) {
        return false;
    }
    for (int i = 1; i < chain->described; i++) {
        if (chain->queue[i].likely) {
            return true;
        }
    }
    const ect_candidate_t *first = &chain->queue[0];
    uint32_t slipped_ticks = (chain->slip_samples - first->slip_samples) / ECT_SAMPLES_PER_TICK;
    return chain->ending ||
           ect_trace_age(&chain->trace, first->peak.tick) + (int32_t)slipped_ticks >=
               DEADLINE_TICKS;
}

void ect_chain_take(ect_chain_t *chain, ect_ready_t *ready)
{
    const ect_candidate_t *candidate = &chain->queue[0];
    const ect_candidate_t *next_likely = NULL;
    const ect_candidate_t *next_dominant = NULL;
    for (int i = chain->described - 1; i > 0; i--) {
        next_likely = chain->queue[i].likely ? &chain->queue[i] : next_likely;
        next_dominant = chain->queue[i].near_dominant ? &chain->queue[i] : next_dominant;
    }
    int32_t age = ect_trace_age(&chain->trace, candidate->peak.tick);
    int32_t slipped = (int32_t)(chain->slip_samples - candidate->slip_samples);
    bool keeps_template =
        candidate->serial && chain->templates.slots[candidate->slot].serial == candidate->serial;
    ect_context_t context = {
        .candidate = candidate,
        .previous = chain->previous.peak.height ? &chain->previous : NULL,
        .next = chain->described > 1 ? &chain->queue[1] : NULL,
        .own = keeps_template ? &chain->templates.slots[candidate->slot] : NULL,
        .before = interval(&chain->previous, candidate),
        .after = interval(candidate, chain->queued > 1 ? &chain->queue[1] : NULL),
        .likely_before = interval(&chain->previous_likely, candidate),
        .likely_after = interval(candidate, next_likely),
        .dominant_before = interval(&chain->previous_dominant, candidate),
        .dominant_after = interval(candidate, next_dominant),
    };
    if (!chain->ending) { /* the deadline has come: the interval is at least this long */
        context.after = context.after ? context.after : age * ECT_SAMPLES_PER_TICK;
        context.likely_after = next_likely ? context.likely_after : age * ECT_SAMPLES_PER_TICK;
    }
    context.mean_rr = mean_interval(&chain->intervals, context.likely_before, context.likely_after);
    if (context.own && context.likely_before && next_likely) {
        int32_t before_log = ect_log(context.likely_before);
        ect_templates_time(&chain->templates, candidate->slot,
                           before_log - ect_log(context.likely_after),
                           ect_log(context.mean_rr) - before_log,
                           context.dominant_before ? ect_log(context.dominant_before) : before_log);
    }

    ect_features_fill(&ready->features, chain, &context);
    ready->age_samples = (age - chain->padding_ticks) * ECT_SAMPLES_PER_TICK +
                         ECT_CHAIN_DELAY_SAMPLES - candidate->offset_samples + slipped;
    ready->candidate = *candidate;
    ready->usual_shape = has_dominant_shape(chain, candidate);
    ready->clipped = is_clipped(chain, candidate->peak.tick);
    ready->early =
        context.likely_before &&
        16 * context.likely_before < 15 * ect_max(context.mean_rr, chain->intervals.normal);

    learn_intervals(chain, &context);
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
}

bool ect_chain_baseline_swung(ect_chain_t *chain)
{
    int32_t baseline = chain->filter.baseline_q8 / 256;
    int32_t swing = ect_abs(baseline - chain->last_baseline);
    chain->last_baseline = baseline;
    const ect_template_t *dominant = &chain->templates.slots[chain->templates.dominant];
    return dominant->serial && 3 * swing > ect_wave_amplitude(&dominant->wave);
}
