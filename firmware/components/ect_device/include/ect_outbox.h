/* Records that wait for the console to ask for them. docs/protocol.md has their layouts. */
#ifndef ECT_OUTBOX_H
#define ECT_OUTBOX_H

#include "ect_bytes.h"
#include "ect_observer.h"

/* Nearly a second of everything that can be subscribed to. */
#define ECT_OUTBOX_BYTES 4096
#define ECT_OUTBOX_TRACE_VALUES 32

/* Topics, as bits. The values are sent, so they never change. */
enum {
    ECT_TOPIC_BEATS = 1, /* with states and events */
    ECT_TOPIC_TRACE = 2,
    ECT_TOPIC_SENSOR = 4, /* its bytes, and the skips between them */
};

/* All zero is an empty outbox with no topics. */
typedef struct {
    uint8_t topics;
    uint32_t dropped; /* records that found no room, since `ect_outbox_subscribe` */
    uint64_t trace_start;
    size_t trace_count;
    int16_t trace[ECT_OUTBOX_TRACE_VALUES];
    size_t length;
    uint8_t records[ECT_OUTBOX_BYTES];
} ect_outbox_t;

/* The observer that fills this outbox. */
ect_observer_t ect_outbox_observer(ect_outbox_t *outbox);

/* Empties the outbox, and chooses what goes into it from now on. */
void ect_outbox_subscribe(ect_outbox_t *outbox, uint8_t topics);

/* Whether another slice of sensor bytes is sure to lose no record. */
bool ect_outbox_has_room(const ect_outbox_t *outbox);

/* Moves out the oldest whole records that fit. Returns whether more wait. */
bool ect_outbox_take(ect_outbox_t *outbox, ect_writer_t *writer);

#endif
