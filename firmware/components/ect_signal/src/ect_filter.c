#include "ect_filter.h"

#include <string.h>

#include "ect_fixed.h"

enum {
    UNITY = 16384,
    BASELINE_TICKS = 32, /* a first-order high-pass at 0.65 Hz */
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

int16_t ect_filter_step(ect_filter_t *filter, const int16_t *samples)
{
    if (filter->count + ECT_SAMPLES_PER_TICK > ECT_FILTER_CAPACITY) {
        memcpy(filter->samples, filter->samples + filter->count - KEPT, KEPT * sizeof(int16_t));
        filter->count = KEPT;
    }
    for (int i = 0; i < ECT_SAMPLES_PER_TICK; i++) {
        filter->samples[filter->count + i] = samples[i];
    }
    filter->count += ECT_SAMPLES_PER_TICK;

    const int16_t *span = filter->samples + filter->count - ECT_FILTER_TAPS;
    const int16_t *taps = filter->taps;
    int32_t sum = taps[ECT_FILTER_DELAY_SAMPLES] * span[ECT_FILTER_DELAY_SAMPLES];
#pragma GCC unroll 20
    for (int i = 0; i < ECT_FILTER_DELAY_SAMPLES; i++) {
        sum += taps[i] * (span[i] + span[KEPT - i]);
    }
    int32_t smooth_q8 = sum / (UNITY / 256);
    filter->baseline_q8 = ect_follow(filter->baseline_q8, smooth_q8, BASELINE_TICKS);
    return ect_saturate16((smooth_q8 - filter->baseline_q8) / 256);
}
