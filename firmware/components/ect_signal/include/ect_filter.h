/* Sensor samples to the trace: low-pass, mains and baseline filtering, at a quarter of the rate. */
#ifndef ECT_FILTER_H
#define ECT_FILTER_H

#include <stdint.h>

#define ECT_FILTER_TAPS 41
#define ECT_FILTER_DELAY_SAMPLES (ECT_FILTER_TAPS / 2)
#define ECT_FILTER_CAPACITY 88 /* the taps less one, and an even number of ticks */

typedef struct {
    const int16_t *taps;
    int32_t baseline_q8;
    int32_t next_sum; /* most of every second tick's sum, made with the tick before */
    int count;
    int16_t samples[ECT_FILTER_CAPACITY]; /* slid down now and then, so that the taps never wrap */
} ect_filter_t;

/* Starts as if `level` had always been the input, so that an offset makes no transient. */
void ect_filter_start(ect_filter_t *filter, int mains_hz, int16_t level);

/* Takes one tick's samples. The result is for ECT_FILTER_DELAY_SAMPLES before the last of them. */
int16_t ect_filter_step(ect_filter_t *filter, const int16_t *samples);

#endif
