/* Moves sensor bytes from their queue to the pipeline, and keeps time when none come. */
#ifndef ECT_INTAKE_H
#define ECT_INTAKE_H

#include "ect_pipeline.h"
#include "ect_queue.h"

/* The sensor's status frames, one a second, let the analyzer measure a shorter loss. A longer one
 * can be measured by the clock alone. */
#define ECT_INTAKE_SILENCE_MS 1000

typedef struct {
    uint64_t bytes;
    uint64_t dropped_bytes; /* because the queue was full */
    uint32_t overflows;
    uint32_t silences;
} ect_intake_counters_t;

/* All zero is ready for `ect_intake_start`. */
typedef struct {
    ect_queue_t queue;
    ect_intake_counters_t counters; /* since `ect_intake_start` */
    uint32_t accounted_ms;          /* bytes or skips cover the time up to here */
    uint32_t sample_fraction;       /* in thousandths, carried between skips */
    bool silent;
} ect_intake_t;

/* Throws away what waits, and times the sensor from now. */
void ect_intake_start(ect_intake_t *intake, uint32_t now_ms);

/* The work is bounded by the queue's size. */
void ect_intake_poll(ect_intake_t *intake, ect_pipeline_t *pipeline, uint32_t now_ms);

/* The same, with these bytes after those that wait in the queue. */
void ect_intake_poll_block(ect_intake_t *intake, ect_pipeline_t *pipeline, uint32_t now_ms,
                           const uint8_t *bytes, size_t count);

#endif
