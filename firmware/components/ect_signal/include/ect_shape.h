/* The shape of one beat, and how alike two shapes are. */
#ifndef ECT_SHAPE_H
#define ECT_SHAPE_H

#include <stdint.h>

#include "ect_features.h"
#include "ect_trace.h"

#define ECT_OUTLINE_TICKS 28 /* from 102 ms before the fiducial point to 117 ms after */
#define ECT_OUTLINE_BEFORE 13
#define ECT_OUTLINE_FIRST (ECT_WINDOW_BEFORE - ECT_OUTLINE_BEFORE) /* in a window */
#define ECT_MAX_LAG_TICKS 5
#define ECT_MATCH_PERFECT 1024
#define ECT_MATCH_NEAR (ECT_MATCH_PERFECT * 4 / 5)

typedef struct {
    int16_t points[ECT_WINDOW_SAMPLES];
} ect_wave_t;

/* The QRS's slopes at a fixed scale: slopes, because baseline and motion noise have little. */
typedef struct {
    int8_t slopes[ECT_OUTLINE_TICKS + 2 * ECT_MAX_LAG_TICKS];
    int16_t norm;
    int16_t size_log; /* the scale that was taken out */
} ect_outline_t;

typedef struct {
    int32_t correlation; /* up to ECT_MATCH_PERFECT */
    int32_t lag_samples; /* how much later than its fiducial point the beat fits best */
} ect_match_t;

/* The window around `offset_samples` past `tick`, interpolated, with its mean taken out. */
void ect_wave_cut(ect_wave_t *wave, const ect_trace_t *trace, uint32_t tick,
                  int32_t offset_samples);

/* Moves the wave later, repeating its edge. */
void ect_wave_shift(ect_wave_t *shifted, const ect_wave_t *wave, int32_t ticks);

/* Peak to peak over the QRS; at least 1. */
int32_t ect_wave_amplitude(const ect_wave_t *wave);

/* Grows with the QRS's width, whatever its size and sign. */
int32_t ect_wave_width_log(const ect_wave_t *wave);

/* +1 or -1: the sign of the QRS's main deflection. */
int32_t ect_wave_polarity(const ect_wave_t *wave);

/* The mean distance between two waves from `first` up to `end`, an offset apart. */
int32_t ect_wave_distance(const ect_wave_t *a, const ect_wave_t *b, int first, int end);

void ect_outline_from(ect_outline_t *outline, const ect_wave_t *wave);

ect_match_t ect_outline_match(const ect_outline_t *beat, const ect_outline_t *reference);

#endif
