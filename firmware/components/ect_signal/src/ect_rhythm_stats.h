/* The rhythm summary's arithmetic: exact in 64 bits, with no help from libgcc. */
#ifndef ECT_RHYTHM_STATS_H
#define ECT_RHYTHM_STATS_H

#include "ect_rhythm.h"

/* numerator * scale / denominator, rounded and at most 65535; zero for a denominator of zero. */
uint16_t ect_rhythm_ratio(uint64_t numerator, uint32_t scale, uint64_t denominator);

/* `adjacent` says that the interval starts on the beat where the previous one ended. */
void ect_hrv_add(ect_hrv_sums_t *sums, uint16_t interval_ms, bool adjacent);

/* Undoes an add. `before_ms` is the adjacent interval before it, or zero. */
void ect_hrv_remove(ect_hrv_sums_t *sums, uint16_t interval_ms, uint16_t before_ms);

ect_hrv_t ect_hrv_figures(const ect_hrv_sums_t *sums);

#endif
