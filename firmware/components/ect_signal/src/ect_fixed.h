/* Integer arithmetic that the stages share. */
#ifndef ECT_FIXED_H
#define ECT_FIXED_H

#include <stdint.h>

#include "ect_beat.h"
#include "ect_features.h"

#define ECT_MS_TO_TICKS(ms) (((ms) * ECT_TRACE_HZ + 500) / 1000)
#define ECT_MS_TO_SAMPLES(ms) (((ms) * ECT_SENSOR_HZ + 500) / 1000)

/* Names ending in _log hold a base-two logarithm times this. */
#define ECT_OCTAVE 256

static inline int32_t ect_abs(int32_t value)
{
    return value < 0 ? -value : value;
}

static inline int32_t ect_min(int32_t a, int32_t b)
{
    return a < b ? a : b;
}

static inline int32_t ect_max(int32_t a, int32_t b)
{
    return a > b ? a : b;
}

static inline int32_t ect_clamp(int32_t value, int32_t low, int32_t high)
{
    return ect_min(ect_max(value, low), high);
}

/* Symmetric, like the divisions that scale the signal: negating it then changes no magnitude. */
static inline int32_t ect_limit16(int32_t value)
{
    if (__builtin_expect((uint32_t)(value + INT16_MAX) > 2 * INT16_MAX, 0)) {
        return value < 0 ? -INT16_MAX : INT16_MAX;
    }
    return value;
}

static inline int16_t ect_saturate16(int32_t value)
{
    return (int16_t)ect_limit16(value);
}

/* One step of a running mean over about `span` values. */
static inline int32_t ect_follow(int32_t mean, int32_t value, int32_t span)
{
    return mean + (value - mean) / span;
}

/* log2(value) * ECT_OCTAVE, within 4; a value under 1 counts as 1. */
int32_t ect_log(int32_t value);

/* The square root, rounded down. */
int32_t ect_sqrt(int32_t value);

/* Puts the `kept` smallest of a few values in `least`, ascending. It may be `values` itself. */
void ect_sort_least(int32_t *least, int kept, const int32_t *values, int count);

#endif
