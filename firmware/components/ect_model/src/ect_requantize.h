/* TFLM's requantization, to the bit, with one rounding in place of its two.
 *
 * TFLM rounds value * multiplier / 2^31 to nearest, halves up, and then rounds that over 2^shift,
 * halves away from zero. With t = floor(value * multiplier / 2^30) the first is (t + 1) >> 1, and
 * nested floors merge, so both are (t + 1 + 2^shift - (value < 0 ? 2 : 0)) >> (shift + 1). */
#ifndef ECT_REQUANTIZE_H
#define ECT_REQUANTIZE_H

#include "ect_kernels.h"

/* An ect_scale_t, ready for registers. */
typedef struct {
    int32_t multiplier, round, nudge;
    uint32_t left, right;
} ect_rescaler_t;

ECT_INLINE ect_rescaler_t ect_rescaler(const ect_scale_t *scale)
{
    return (ect_rescaler_t){scale->multiplier, (1 << (scale->right - 1)) | 1, scale->nudge,
                            scale->left, scale->right};
}

/* floor(value * multiplier / 2^32), for a multiplier that is not negative. */
ECT_INLINE int32_t ect_multiply_high(int32_t value, int32_t multiplier)
{
#if ECT_HAVE_MULTIPLY_HIGH
    return (int32_t)(((int64_t)value * multiplier) >> 32);
#else
    int32_t value_high = value >> 16, multiplier_high = multiplier >> 16;
    uint32_t value_low = (uint16_t)value, multiplier_low = (uint16_t)multiplier;
    int32_t first =
        value_high * (int32_t)multiplier_low + (int32_t)((value_low * multiplier_low) >> 16);
    uint32_t second = value_low * (uint32_t)multiplier_high + (uint16_t)first;
    return value_high * multiplier_high + (first >> 16) + (int32_t)(second >> 16);
#endif
}

/* Sums are unsigned so that they wrap. The exporter has checked that the true ones fit. */
ECT_INLINE int32_t ect_rescale(uint32_t sum, ect_rescaler_t by)
{
    int32_t high = ect_multiply_high((int32_t)(sum << by.left), by.multiplier);
    return (high + by.round - (((int32_t)sum >> 31) & by.nudge)) >> by.right;
}

ECT_INLINE uint8_t ect_clamp(int32_t value, int32_t min)
{
    value = value < min ? min : value;
    return (uint8_t)(value > 255 ? 255 : value);
}

/* For an output whose zero is the byte 0, as after a ReLU. */
ECT_INLINE uint8_t ect_rescale_rectified(uint32_t sum, ect_rescaler_t by)
{
    if ((int32_t)sum <= 0) {
        return 0;
    }
    int32_t high = ect_multiply_high((int32_t)(sum << by.left), by.multiplier);
    int32_t value = (high + by.round) >> by.right;
    return (uint8_t)(value > 255 ? 255 : value);
}

static inline bool ect_layer_is_rectified(const ect_layer_t *layer)
{
    return layer->out_zero == 0 && layer->out_min == 0;
}

#endif
