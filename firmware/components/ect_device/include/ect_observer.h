/* How the screen, the uplink and the console learn what the analysis finds. */
#ifndef ECT_OBSERVER_H
#define ECT_OBSERVER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_beat.h"
#include "ect_rhythm.h"

/* Callbacks run on the application's task, inside the analysis: copy what you need and return.
 * Any may be NULL. Times are sensor samples since `on_start`. */
typedef struct {
    void *context;
    /* A recording begins at sample zero. A replayed one comes from the console, not the wearer. */
    void (*on_start)(void *context, bool replayed);
    void (*on_sensor_bytes)(void *context, const uint8_t *bytes, size_t count);
    /* The sensor was silent, or its queue full, for `count` samples. */
    void (*on_skip)(void *context, uint32_t count);
    void (*on_samples)(void *context, uint64_t first_sample, const int16_t *samples, size_t count);
    void (*on_trace)(void *context, uint64_t sample, int16_t value); /* at ECT_TRACE_HZ */
    void (*on_beat)(void *context, const ect_beat_t *beat);
    void (*on_state)(void *context, uint64_t sample, ect_signal_state_t state);
    void (*on_event)(void *context, const ect_event_t *event); /* when it has ended */
    /* After each skip, and after every ECT_PIPELINE_SLICE_BYTES of sensor bytes or fewer. */
    void (*on_advance)(void *context, uint64_t now);
    /* Once for each `on_start`, after the last beats and events. */
    void (*on_finish)(void *context);
    /* When an episode is detected, and again when it has ended, just before its `on_event`. */
    void (*on_episode)(void *context, const ect_episode_t *episode);
} ect_observer_t;

#endif
