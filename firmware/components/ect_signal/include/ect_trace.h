/* The last four seconds of the filtered ECG. Ticks wrap; only their differences mean anything. */
#ifndef ECT_TRACE_H
#define ECT_TRACE_H

#include <stdint.h>

#define ECT_TRACE_TICKS 512u

typedef struct {
    uint32_t now; /* the tick of the newest point */
    int16_t points[ECT_TRACE_TICKS];
} ect_trace_t;

static inline int32_t ect_trace_at(const ect_trace_t *trace, uint32_t tick)
{
    return trace->points[tick % ECT_TRACE_TICKS];
}

static inline int32_t ect_trace_age(const ect_trace_t *trace, uint32_t tick)
{
    return (int32_t)(trace->now - tick);
}

#endif
