/* GCC would hoist every load of the unrolled sums, and then spill them. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-schedule-insns", "no-tree-reassoc", "no-tree-loop-distribute-patterns")
#endif

#include "ect_filter.h"

#include "ect_fixed.h"

enum {
    UNITY = 16384,
    BASELINE_TICKS = 32, /* a first-order high-pass at 0.65 Hz */
    TICK = ECT_SAMPLES_PER_TICK,
    CENTRE = ECT_FILTER_DELAY_SAMPLES,
    KEPT = ECT_FILTER_TAPS - 1,
};

/* The first halves of two symmetric least-squares low-passes, flat to 24 Hz and 3 dB down near
 * 30 Hz. Each takes 60 dB or more off its own mains frequency and 45 dB off the other. */
static const int16_t s_taps_50_hz[ECT_FILTER_DELAY_SAMPLES + 1] = {
    88,   104,  101, 79,  37,  -24,  -101, -188, -270, -327, -335,
    -270, -115, 132, 461, 845, 1244, 1615, 1915, 2111, 2180};
static const int16_t s_taps_60_hz[ECT_FILTER_DELAY_SAMPLES + 1] = {
    49,   75,   92, 92,  71,  24,   -50,  -143, -242, -322, -356,
    -315, -177, 65, 400, 803, 1229, 1632, 1962, 2178, 2250};

void ect_filter_start(ect_filter_t *filter, int mains_hz, int16_t level)
{
    filter->taps = mains_hz == 60 ? s_taps_60_hz : s_taps_50_hz;
    filter->baseline_q8 = level * 256;
    filter->count = KEPT;
    for (int i = 0; i < KEPT; i++) {
        filter->samples[i] = level;
    }
}

static inline void slide(ect_filter_t *filter)
{
#pragma GCC unroll 8
    for (int i = 0; i < KEPT; i++) {
        filter->samples[i] = filter->samples[ECT_FILTER_CAPACITY - KEPT + i];
    }
    filter->count = KEPT;
}

static inline int32_t sum_pairs(const int16_t *span, const int16_t *taps, int count)
{
    int32_t sum = 0;
#pragma GCC unroll 4
    for (int i = 0; i < count; i++) {
        sum += taps[i] * (span[i] + span[KEPT - i]);
    }
    return sum;
}

/* This tick's sum, and the part of the next tick's whose samples are here already. The two share
 * their loads, since the next tick's span is this one's moved by a tick. */
static inline int32_t sum_two_ticks(const int16_t *span, const int16_t *taps, int32_t *next_sum)
{
    int32_t sum = taps[CENTRE] * span[CENTRE];
    int32_t next = taps[CENTRE] * span[CENTRE + TICK];
#pragma GCC unroll 4
    for (int phase = 0; phase < TICK; phase++) {
        int32_t later = span[KEPT - phase];
        sum += taps[phase] * (span[phase] + later);
        int32_t earlier = span[phase + TICK];
#pragma GCC unroll 4
        for (int i = phase + TICK; i < CENTRE; i += TICK) {
            int32_t tap = taps[i], next_earlier = span[i + TICK], next_later = later;
            later = span[KEPT - i];
            sum += tap * (earlier + later);
            next += tap * (next_earlier + next_later);
            earlier = next_earlier;
        }
    }
    *next_sum = next;
    return sum;
}

int16_t ect_filter_step(ect_filter_t *filter, const int16_t *samples)
{
    int16_t *span = filter->samples + filter->count + TICK - ECT_FILTER_TAPS;
#pragma GCC unroll 4
    for (int i = 0; i < TICK; i++) {
        span[ECT_FILTER_TAPS - TICK + i] = samples[i];
    }
    int32_t sum = filter->count & TICK ? filter->next_sum + sum_pairs(span, filter->taps, TICK)
                                       : sum_two_ticks(span, filter->taps, &filter->next_sum);
    filter->count += TICK;
    if (filter->count == ECT_FILTER_CAPACITY) {
        slide(filter);
    }
    int32_t smooth_q8 = sum / (UNITY / 256);
    filter->baseline_q8 = ect_follow(filter->baseline_q8, smooth_q8, BASELINE_TICKS);
    return ect_saturate16((smooth_q8 - filter->baseline_q8) / 256);
}
