#include "ect_records.h"

#include <string.h>

#include "ect_features.h"

enum {
    RECORD_BEAT = 1,
    RECORD_STATE = 2,
    RECORD_EVENT = 3,
    RECORD_TRACE = 4,
    RECORD_SENSOR_BYTES = 5,
    RECORD_SKIP = 6,
    RECORD_EPISODE = 7,
};

#define RECORD_HEADER_BYTES 2
#define SAMPLES_PER_TRACE_VALUE (ECT_SENSOR_HZ / ECT_TRACE_HZ)

/* One slice can release all that the analyzer holds back: 2.5 s of beats, events and trace. */
#define SLICE_RESERVE_BYTES 2048

/* Kept for episodes, so that a host that polls too seldom loses anything else first. */
#define EPISODE_RESERVE_BYTES 256

/* Reserves a record, and returns the writer of its body. One that is not wanted, or finds no room,
 * gets a writer that takes nothing. */
static ect_writer_t open_record(ect_records_t *records, uint8_t topic, uint8_t type, size_t size)
{
    if (!(records->topics & topic)) {
        return (ect_writer_t){.failed = true};
    }
    size_t limit = ECT_RECORDS_BYTES - (type == RECORD_EPISODE ? 0 : EPISODE_RESERVE_BYTES);
    if (records->length + RECORD_HEADER_BYTES + size > limit) {
        records->dropped++;
        return (ect_writer_t){.failed = true};
    }
    uint8_t *record = records->bytes + records->length;
    record[0] = type;
    record[1] = (uint8_t)size;
    records->length += RECORD_HEADER_BYTES + size;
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

static void on_episode(void *context, const ect_episode_t *episode)
{
    ect_writer_t body = open_record(context, ECT_TOPIC_BEATS, RECORD_EPISODE, 30);
    ect_write_uint(&body, episode->start_sample, 8);
    ect_write_uint(&body, episode->end_sample, 8);
    ect_write_uint(&body, episode->told_sample, 8);
    ect_write_uint(&body, episode->beats, 4);
    ect_write_uint(&body, episode->kind, 1);
    ect_write_uint(&body, episode->ongoing, 1);
}

static void on_sensor_bytes(void *context, const uint8_t *bytes, size_t count)
{
    ect_records_t *records = context;
    for (size_t done = 0; (records->topics & ECT_TOPIC_SENSOR) && done < count;
         done += ECT_RECORDS_SENSOR_BYTES) {
        size_t size =
            count - done < ECT_RECORDS_SENSOR_BYTES ? count - done : ECT_RECORDS_SENSOR_BYTES;
        ect_writer_t body = open_record(records, ECT_TOPIC_SENSOR, RECORD_SENSOR_BYTES, size);
        ect_write_bytes(&body, bytes + done, size);
    }
}

static void on_skip(void *context, uint32_t count)
{
    ect_writer_t body = open_record(context, ECT_TOPIC_SENSOR, RECORD_SKIP, 4);
    ect_write_uint(&body, count, 4);
}

static void flush_trace(ect_records_t *records)
{
    if (records->trace_count == 0) {
        return;
    }
    ect_writer_t body =
        open_record(records, ECT_TOPIC_TRACE, RECORD_TRACE, 8 + 2 * records->trace_count);
    ect_write_uint(&body, records->trace_start, 8);
    for (size_t i = 0; i < records->trace_count; i++) {
        ect_write_uint(&body, (uint16_t)records->trace[i], 2);
    }
    records->trace_count = 0;
}

static void on_trace(void *context, uint64_t sample, int16_t value)
{
    ect_records_t *records = context;
    if (!(records->topics & ECT_TOPIC_TRACE)) {
        return;
    }
    if (records->trace_count == ECT_RECORDS_TRACE_VALUES ||
        sample != records->trace_start + SAMPLES_PER_TRACE_VALUE * records->trace_count) {
        flush_trace(records);
    }
    if (records->trace_count == 0) {
        records->trace_start = sample;
    }
    records->trace[records->trace_count++] = value;
}

ect_observer_t ect_records_observer(ect_records_t *records)
{
    return (ect_observer_t){
        .context = records,
        .on_sensor_bytes = on_sensor_bytes,
        .on_skip = on_skip,
        .on_trace = on_trace,
        .on_beat = on_beat,
        .on_state = on_state,
        .on_event = on_event,
        .on_episode = on_episode,
    };
}

void ect_records_subscribe(ect_records_t *records, uint8_t topics)
{
    records->topics = topics;
    records->dropped = 0;
    records->trace_count = 0;
    records->length = 0;
}

bool ect_records_has_room(const ect_records_t *records)
{
    return ECT_RECORDS_BYTES - records->length >= SLICE_RESERVE_BYTES + EPISODE_RESERVE_BYTES;
}

bool ect_records_take(ect_records_t *records, ect_writer_t *writer)
{
    flush_trace(records);
    size_t taken = 0;
    while (taken < records->length) {
        size_t end = taken + RECORD_HEADER_BYTES + records->bytes[taken + 1];
        if (end > writer->capacity - writer->length) {
            break;
        }
        taken = end;
    }
    ect_write_bytes(writer, records->bytes, taken);
    records->length -= taken;
    memmove(records->bytes, records->bytes + taken, records->length);
    return records->length > 0;
}
