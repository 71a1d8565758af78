#include "ect_rhythm_stats.h"

#include "ect_small.h"

#define LARGE_DIFFERENCE_MS 50 /* the 50 of pNN50 */

static uint64_t multiply(uint64_t value, uint32_t factor)
{
    uint64_t product = 0;
    for (; factor != 0; factor >>= 1, value <<= 1) {
        if (factor & 1) {
            product += value;
        }
    }
    return product;
}

static uint64_t divide(uint64_t value, uint64_t divisor)
{
    /* The quotient's bits enter `value` from below as the dividend's leave it above. */
    uint64_t remainder = 0;
    for (int bit = 0; bit < 64; bit++) {
        remainder = remainder << 1 | value >> 63;
        value <<= 1;
        if (remainder >= divisor) {
            remainder -= divisor;
            value |= 1;
        }
    }
    return value;
}

/* Ten times the root of the mean, rounded. Intervals are under 2 s, so 32 bits hold the square. */
static uint16_t root_mean_x10(uint64_t square_sum, uint32_t count)
{
    uint32_t doubled_squared = (uint32_t)divide(multiply(square_sum, 20 * 20), count);
    uint32_t doubled = 0;
    for (uint32_t bit = 1u << 15; bit != 0; bit >>= 1) {
        if ((doubled | bit) * (doubled | bit) <= doubled_squared) {
            doubled |= bit;
        }
    }
    return (uint16_t)((doubled + 1) / 2);
}

static uint16_t standard_deviation_x10(const ect_hrv_sums_t *sums)
{
    /* The square of the sum would overflow after some weeks. So take the squares about the mean's
     * whole part, then take out what its fraction adds to them. */
    uint32_t count = sums->intervals;
    uint32_t mean = (uint32_t)divide(sums->sum_ms, count);
    uint32_t excess = (uint32_t)(sums->sum_ms - multiply(count, mean));
    uint64_t squares = sums->square_sum - multiply(sums->sum_ms + excess, mean);
    return root_mean_x10(squares - divide(multiply(excess, excess), count), count - 1);
}

uint16_t ect_rhythm_ratio(uint64_t numerator, uint32_t scale, uint64_t denominator)
{
    if (denominator == 0) {
        return 0;
    }
    uint64_t ratio = divide(multiply(numerator, scale) + (denominator >> 1), denominator);
    return ratio > UINT16_MAX ? UINT16_MAX : (uint16_t)ratio;
}

static uint32_t distance(uint16_t a, uint16_t b)
{
    return (uint32_t)(a > b ? a - b : b - a);
}

void ect_hrv_add(ect_hrv_sums_t *sums, uint16_t interval_ms, bool adjacent)
{
    sums->intervals++;
    sums->sum_ms += interval_ms;
    sums->square_sum += (uint32_t)interval_ms * interval_ms;
    if (adjacent) {
        uint32_t difference = distance(interval_ms, sums->previous_ms);
        sums->differences++;
        sums->difference_square_sum += difference * difference;
        sums->large_differences += difference > LARGE_DIFFERENCE_MS;
    }
    sums->previous_ms = interval_ms;
}

void ect_hrv_remove(ect_hrv_sums_t *sums, uint16_t interval_ms, uint16_t before_ms)
{
    sums->intervals--;
    sums->sum_ms -= interval_ms;
    sums->square_sum -= (uint32_t)interval_ms * interval_ms;
    if (before_ms) {
        uint32_t difference = distance(interval_ms, before_ms);
        sums->differences--;
        sums->difference_square_sum -= difference * difference;
        sums->large_differences -= difference > LARGE_DIFFERENCE_MS;
    }
}

ect_hrv_t ect_hrv_figures(const ect_hrv_sums_t *sums)
{
    ect_hrv_t hrv = {.intervals = sums->intervals, .differences = sums->differences};
    if (sums->intervals >= 2) {
        hrv.sdnn_ms_x10 = standard_deviation_x10(sums);
    }
    if (sums->differences >= 1) {
        hrv.rmssd_ms_x10 = root_mean_x10(sums->difference_square_sum, sums->differences);
        hrv.pnn50_percent_x10 = ect_rhythm_ratio(sums->large_differences, 1000, sums->differences);
    }
    return hrv;
}
