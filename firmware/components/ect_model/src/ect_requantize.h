/* TFLM's requantization, to the bit, with one rounding in place of its two.
 *
 * TFLM rounds value * multiplier / 2^31 to nearest, halves up, and then rounds that over 2^shift,
 * halves away from zero. With t = floor(value * multiplier / 2^30) the first is (t + 1) >> 1, and
 * nested floors merge, so both are (t + 2^shift + (value < 0 ? -1 : 1)) >> (shift + 1). */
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
    /* In 15-bit digits, no partial product overflows. Their sum fits once it is made positive. */
    int32_t value_high = (int32_t)value >> 15;
    uint32_t value_low = value - ((uint32_t)value_high << 15);
    uint32_t high = (uint32_t)multiplier >> 15, low = (uint32_t)multiplier & 0x7FFF;
    uint32_t middle = value_low * high + (uint32_t)value_high * low + (value_low * low >> 15);
    return (int32_t)((uint32_t)value_high * high + ((middle + (1u << 29)) >> 15) - (1u << 14));
#endif
}

ECT_INLINE int32_t ect_round(uint32_t product, int32_t sign, ect_scale_t by)
{
    return (int32_t)(product + (1u << (by.shift - 1)) + (uint32_t)sign) >> by.shift;
}

ECT_INLINE int32_t ect_rescale(uint32_t sum, ect_scale_t by)
{
    return ect_round((uint32_t)ect_multiply_q30(sum, by.multiplier), (int32_t)sum < 0 ? -1 : 1, by);
}

ECT_INLINE uint8_t ect_clamp(int32_t value, int32_t min)
{
    value = value < min ? min : value;
    return (uint8_t)(value > 255 ? 255 : value);
}

/* For an output whose zero is the byte 0, as after a ReLU. */
ECT_INLINE uint8_t ect_rescale_rectified(uint32_t sum, ect_scale_t by)
{
    if ((int32_t)sum <= 0) {
        return 0;
    }
    int32_t value = ect_round((uint32_t)ect_multiply_q30(sum, by.multiplier), 1, by);
    return (uint8_t)(value > 255 ? 255 : value);
}

static inline bool ect_layer_is_rectified(const ect_layer_t *layer)
{
    return layer->out_zero == 0 && layer->out_min == 0;
}

#endif
