#include "ect_outbox.h"

#include <string.h>

#include "ect_features.h"

enum {
    RECORD_BEAT = 1,
    RECORD_STATE = 2,
    RECORD_EVENT = 3,
    RECORD_TRACE = 4,
    RECORD_SENSOR_BYTES = 5,
    RECORD_SKIP = 6,
};

#define RECORD_HEADER_BYTES 2
#define SAMPLES_PER_TRACE_VALUE (ECT_SENSOR_HZ / ECT_TRACE_HZ)

/* One slice can release all that the analyzer holds back: 2.5 s of beats, events and trace. */
#define SLICE_RESERVE_BYTES 2048

/* Reserves a record, and returns the writer of its body. One that is not wanted, or finds no room,
 * gets a writer that takes nothing. */
static ect_writer_t open_record(ect_outbox_t *outbox, uint8_t topic, uint8_t type, size_t size)
{
    if (!(outbox->topics & topic)) {
        return (ect_writer_t){.failed = true};
    }
    if (RECORD_HEADER_BYTES + size > ECT_OUTBOX_BYTES - outbox->length) {
        outbox->dropped++;
        return (ect_writer_t){.failed = true};
    }
    uint8_t *record = outbox->records + outbox->length;
    record[0] = type;
    record[1] = (uint8_t)size;
    outbox->length += RECORD_HEADER_BYTES + size;
    return (ect_writer_t){.bytes = record + RECORD_HEADER_BYTES, .capacity = size};
}

static void on_beat(void *context, const ect_beat_t *beat)
{
    ect_writer_t body = open_record(context, ECT_TOPIC_BEATS, RECORD_BEAT, 11);
    ect_write_uint(&body, beat->sample, 8);
    ect_write_uint(&body, beat->rr_ms, 2);
    ect_write_uint(&body, beat->label, 1);
}

static void on_state(void *context, uint64_t sample, ect_signal_state_t state)
{
    ect_writer_t body = open_record(context, ECT_TOPIC_BEATS, RECORD_STATE, 9);
    ect_write_uint(&body, sample, 8);
    ect_write_uint(&body, state, 1);
}

static void on_event(void *context, const ect_event_t *event)
{
    ect_writer_t body = open_record(context, ECT_TOPIC_BEATS, RECORD_EVENT, 21);
    ect_write_uint(&body, event->start_sample, 8);
    ect_write_uint(&body, event->end_sample, 8);
    ect_write_uint(&body, event->beats, 4);
    ect_write_uint(&body, event->kind, 1);
}

static void on_sensor_bytes(void *context, const uint8_t *bytes, size_t count)
{
    ect_writer_t body = open_record(context, ECT_TOPIC_SENSOR, RECORD_SENSOR_BYTES, count);
    ect_write_bytes(&body, bytes, count);
}

static void on_skip(void *context, uint32_t count)
{
    ect_writer_t body = open_record(context, ECT_TOPIC_SENSOR, RECORD_SKIP, 4);
    ect_write_uint(&body, count, 4);
}

static void flush_trace(ect_outbox_t *outbox)
{
    if (outbox->trace_count == 0) {
        return;
    }
    ect_writer_t body =
        open_record(outbox, ECT_TOPIC_TRACE, RECORD_TRACE, 8 + 2 * outbox->trace_count);
    ect_write_uint(&body, outbox->trace_start, 8);
    for (size_t i = 0; i < outbox->trace_count; i++) {
        ect_write_uint(&body, (uint16_t)outbox->trace[i], 2);
    }
    outbox->trace_count = 0;
}

static void on_trace(void *context, uint64_t sample, int16_t value)
{
    ect_outbox_t *outbox = context;
    if (!(outbox->topics & ECT_TOPIC_TRACE)) {
        return;
    }
    if (outbox->trace_count == ECT_OUTBOX_TRACE_VALUES ||
        sample != outbox->trace_start + SAMPLES_PER_TRACE_VALUE * outbox->trace_count) {
        flush_trace(outbox);
    }
    if (outbox->trace_count == 0) {
        outbox->trace_start = sample;
    }
    outbox->trace[outbox->trace_count++] = value;
}

ect_observer_t ect_outbox_observer(ect_outbox_t *outbox)
{
    return (ect_observer_t){
        .context = outbox,
        .on_sensor_bytes = on_sensor_bytes,
        .on_skip = on_skip,
        .on_trace = on_trace,
        .on_beat = on_beat,
        .on_state = on_state,
        .on_event = on_event,
    };
}

void ect_outbox_subscribe(ect_outbox_t *outbox, uint8_t topics)
{
    outbox->topics = topics;
    outbox->dropped = 0;
    outbox->trace_count = 0;
    outbox->length = 0;
}

bool ect_outbox_has_room(const ect_outbox_t *outbox)
{
    return ECT_OUTBOX_BYTES - outbox->length >= SLICE_RESERVE_BYTES;
}

bool ect_outbox_take(ect_outbox_t *outbox, ect_writer_t *writer)
{
    flush_trace(outbox);
    size_t taken = 0;
    while (taken < outbox->length) {
        size_t end = taken + RECORD_HEADER_BYTES + outbox->records[taken + 1];
        if (end > writer->capacity - writer->length) {
            break;
        }
        taken = end;
    }
    ect_write_bytes(writer, outbox->records, taken);
    outbox->length -= taken;
    memmove(outbox->records, outbox->records + taken, outbox->length);
    return outbox->length > 0;
}
