/* TFLM's requantization, to the bit, with one rounding in place of its two.
 *
 * TFLM rounds value * multiplier / 2^31 to nearest, halves up, and then rounds that over 2^shift,
 * halves away from zero. With t = floor(value * multiplier / 2^30) the first is (t + 1) >> 1, and
 * nested floors merge, so both are (t + 2^shift + (value < 0 ? -1 : 1)) >> (shift + 1). A table's
 * shifts have that one added. */
#ifndef ECT_REQUANTIZE_H
#define ECT_REQUANTIZE_H

#include "ect_kernels.h"

/* floor(value * multiplier / 2^30). Sums are unsigned so that they wrap; the exporter has checked
 * that the true ones fit in 30 bits. */
ECT_INLINE int32_t ect_multiply_q30(uint32_t value, int32_t multiplier)
{
#if ECT_HAVE_MULTIPLY_HIGH
    return (int32_t)(((int64_t)(int32_t)(value << 2) * multiplier) >> 32);
#else
    /* In 16-bit digits. Adding 2^30 makes them all positive, and adds the multiplier itself. */
    uint32_t value_low = (uint16_t)value, value_high = (value + (1u << 30)) >> 16;
    uint32_t low = (uint16_t)multiplier, high = (uint32_t)multiplier >> 16;
    uint32_t middle = (value_low * low >> 16) + value_low * high + value_high * low;
    return (int32_t)(4 * value_high * high + (middle >> 14) - (uint32_t)multiplier);
#endif
}

ECT_INLINE int32_t ect_round(int32_t scaled, int32_t value, uint32_t shift, int32_t zero)
{
    uint32_t nudged = (uint32_t)scaled + (uint32_t)((value >> 31) | 1) + (1u << (shift - 1));
    return ((int32_t)nudged >> shift) + zero;
}

/* The scaled sum plus `zero`. */
ECT_INLINE int32_t ect_rescale(uint32_t sum, ect_scale_t by, int32_t zero)
{
    return ect_round(ect_multiply_q30(sum, by.multiplier), (int32_t)sum, by.shift, zero);
}

/* The same for a product of two bytes, which is small enough to multiply in two parts. */
ECT_INLINE int32_t ect_rescale_product(uint32_t product, ect_scale_t by, int32_t zero)
{
#if ECT_HAVE_MULTIPLY_HIGH
    return ect_rescale(product, by, zero);
#else
    int32_t value = (int32_t)product, low = (int16_t)by.multiplier;
    int32_t high = (int32_t)(((uint32_t)by.multiplier + 0x8000) >> 16);
    return ect_round((value * high + (value * low >> 16)) >> 14, value, by.shift, zero);
#endif
}

ECT_INLINE uint8_t ect_clamp(int32_t value, int32_t min)
{
    value = value < min ? min : value;
    return (uint8_t)(value > 255 ? 255 : value);
}

/* Stores a value that is seldom out of range, with one comparison. */
ECT_INLINE void ect_store(uint8_t *out, int32_t value)
{
    *out = (uint8_t)value;
    if (__builtin_expect((uint32_t)value > 255, 0)) {
        *out = (uint8_t)(~value >> 31);
    }
}

#endif
