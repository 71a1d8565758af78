/* Records that wait for the console to ask for them. docs/protocol.md has their layouts. */
#ifndef ECT_RECORDS_H
#define ECT_RECORDS_H

#include "ect_bytes.h"
#include "ect_observer.h"

/* Nearly a second of everything that can be subscribed to. */
#define ECT_RECORDS_BYTES 4096
#define ECT_RECORDS_TRACE_VALUES 32
#define ECT_RECORDS_SENSOR_BYTES 128 /* the most in one record */

/* Topics, as bits. The values are sent, so they never change. */
enum {
    ECT_TOPIC_BEATS = 1, /* with states and events */
    ECT_TOPIC_TRACE = 2,
    ECT_TOPIC_SENSOR = 4, /* its bytes, and the skips between them */
};

/* All zero is an empty store with no topics. */
typedef struct {
    uint8_t topics;
    uint32_t dropped; /* records that found no room, since `ect_records_subscribe` */
    uint64_t trace_start;
    size_t trace_count;
    int16_t trace[ECT_RECORDS_TRACE_VALUES];
    size_t length;
    uint8_t bytes[ECT_RECORDS_BYTES];
} ect_records_t;

/* The observer that writes these records. */
ect_observer_t ect_records_observer(ect_records_t *records);

/* Drops the records, and chooses which to keep from now on. */
void ect_records_subscribe(ect_records_t *records, uint8_t topics);

/* Whether the analysis of another ECT_RECORDS_SENSOR_BYTES is sure to lose no record. */
bool ect_records_has_room(const ect_records_t *records);

/* Moves out the oldest whole records that fit. Returns whether more wait. */
bool ect_records_take(ect_records_t *records, ect_writer_t *writer);

#endif
