#include "ect_sinus.h"

#include "ect_fixed.h"
#include "ect_small.h"

enum { SPAN = 16 };

/* Where each part begins in a window: 240 and 70 ms before the fiducial point, at it, and 110 ms
 * after it. The P and T waves are smooth, so every second point will do for them. */
static const struct {
    uint8_t first, end, step;
} s_parts[ECT_PART_COUNT] = {{2, 23, 2}, {23, 32, 1}, {32, 46, 1}, {46, 74, 2}};

/* The correlation over one part; `sizes` gets the root of each one's energy. */
static int32_t correlate(const int16_t *a, const int16_t *b, ect_part_t part, int32_t sizes[2])
{
    int32_t largest = 0;
    for (int i = s_parts[part].first; i < s_parts[part].end; i += s_parts[part].step) {
        largest |= ect_abs(a[i]) | ect_abs(b[i]);
    }
    int32_t unit = largest / 4096 + 1; /* keeps the sums within 31 bits */
    int32_t product = 0, a_energy = 0, b_energy = 0;
    for (int i = s_parts[part].first; i < s_parts[part].end; i += s_parts[part].step) {
        int32_t x = a[i] / unit, y = b[i] / unit;
        product += x * y;
        a_energy += x * x;
        b_energy += y * y;
    }
    int32_t a_norm = ect_sqrt(a_energy) + 1, b_norm = ect_sqrt(b_energy) + 1;
    sizes[0] = a_norm * unit;
    sizes[1] = b_norm * unit;
    return product / a_norm * ECT_MATCH_PERFECT / b_norm;
}

void ect_sinus_match(ect_sinus_match_t *match, const ect_sinus_t *sinus, const ect_wave_t *beat,
                     int32_t lag_ticks)
{
    /* Before the first member, a beat is compared with itself. */
    const int16_t *reference = sinus->members ? sinus->slopes : match->slopes;
    for (int part = 0; part < ECT_PART_COUNT; part++) {
        int step = s_parts[part].step;
        int32_t distance = 0;
        for (int i = s_parts[part].first; i < s_parts[part].end; i += step) {
            const int16_t *at = beat->points + ect_clamp(i + lag_ticks, 2, ECT_WINDOW_SAMPLES - 3);
            match->slopes[i] = (int16_t)((at[step] - at[-step]) / 2);
            distance += ect_abs(match->slopes[i] - reference[i]);
        }
        match->distances[part] = distance;
    }
    int32_t sizes[2];
    match->onset_correlation = correlate(match->slopes, reference, ECT_PART_ONSET, sizes);
    match->p_correlation = correlate(match->slopes, reference, ECT_PART_P, sizes);
    match->p_size = sizes[0];
    match->sinus_p_size = sizes[1];
}

void ect_sinus_learn(ect_sinus_t *sinus, const ect_sinus_match_t *match)
{
    int32_t span = ect_clamp(sinus->members, 1, SPAN);
    sinus->p_correlation = ect_follow(sinus->p_correlation, match->p_correlation, span);
    sinus->members += sinus->members < SPAN;
    for (int part = 0; part < ECT_PART_COUNT; part++) {
        sinus->spreads_q4[part] =
            ect_follow(sinus->spreads_q4[part], 16 * match->distances[part], span);
        for (int i = s_parts[part].first; i < s_parts[part].end; i += s_parts[part].step) {
            /* Rounded, since a P wave's slopes are only a few times the span. */
            int32_t change = 2 * (match->slopes[i] - sinus->slopes[i]) / sinus->members;
            sinus->slopes[i] = (int16_t)(sinus->slopes[i] + change - change / 2);
        }
    }
}
