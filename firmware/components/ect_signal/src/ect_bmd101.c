#include "ect_bmd101.h"

#include <string.h>

enum {
    SYNC = 0xaa,
    EXTENDED_PREFIX = 0x55,
    CODE_CONTACT = 0x02,
    CODE_SAMPLE = 0x80, /* also the first code whose rows carry a length */
    HEADER_BYTES = 3,
    SAMPLE_PAYLOAD = 4,
    FRAME_BYTES = ECT_BMD101_SAMPLE_FRAME_BYTES,
    BATCH_SAMPLES = 32,
};

static int16_t sample_from(const uint8_t *value)
{
    return (int16_t)(((const int8_t *)value)[0] * 256 + value[1]);
}

/* False when a row runs past the payload. With no sink the rows are only checked. */
static bool walk_rows(const uint8_t *payload, size_t length, const ect_bmd101_sink_t *sink)
{
    size_t at = 0;
    while (at < length) {
        bool extended = payload[at] == EXTENDED_PREFIX;
        while (at < length && payload[at] == EXTENDED_PREFIX) {
            at++;
        }
        if (length - at < 2) {
            return false;
        }
        uint8_t code = payload[at++];
        size_t size = code >= CODE_SAMPLE ? payload[at++] : 1;
        if (size > length - at) {
            return false;
        }
        if (sink && !extended && code == CODE_SAMPLE && size == 2) {
            int16_t sample = sample_from(payload + at);
            sink->on_samples(sink->context, &sample, 1);
        } else if (sink && !extended && code == CODE_CONTACT) {
            sink->on_contact(sink->context, payload[at] != 0);
        }
        at += size;
    }
    return true;
}

static bool frame_is_valid(const uint8_t *payload, size_t length)
{
    unsigned sum = 0;
    for (size_t i = 0; i <= length; i++) {
        sum += payload[i];
    }
    return (sum & 0xff) == 0xff && walk_rows(payload, length, NULL);
}

typedef __attribute__((may_alias)) uint16_t pair_t;

/* The sensor's frames have even lengths, so most lie at even addresses, and are checked two bytes
 * at a time. */
static inline bool is_sample_frame(const uint8_t *bytes, bool even)
{
    static const union {
        uint8_t bytes[4];
        uint16_t pairs[2];
    } header = {{SYNC, SYNC, SAMPLE_PAYLOAD, CODE_SAMPLE}};
    const pair_t *pairs = even ? (const void *)bytes : NULL;
    return (even ? pairs[0] == header.pairs[0] && pairs[1] == header.pairs[1]
                 : bytes[0] == SYNC && bytes[1] == SYNC && bytes[2] == SAMPLE_PAYLOAD &&
                       bytes[3] == CODE_SAMPLE) &&
           bytes[4] == 2 &&
           ((((const int8_t *)bytes)[5] + bytes[6] + bytes[7]) & 0xff) == 0xff - CODE_SAMPLE - 2;
}

static inline size_t read_run(const uint8_t *bytes, size_t limit, int16_t *samples, bool even)
{
    int16_t *next = samples;
    for (; next != samples + limit && is_sample_frame(bytes, even); bytes += FRAME_BYTES) {
        *next++ = sample_from(bytes + 5);
    }
    return (size_t)(next - samples);
}

/* Reads up to `limit` plain sample frames, which are nearly all of the stream. Returns how many. */
static size_t read_sample_frames(const uint8_t *bytes, size_t limit, int16_t *samples)
{
    return (uintptr_t)bytes % 2 ? read_run(bytes, limit, samples, false)
                                : read_run(bytes, limit, samples, true);
}

/* Delivers a run of sample frames, after the `waiting` samples in `batch`. Returns its bytes. */
static size_t take_sample_frames(const uint8_t *bytes, size_t count, int16_t batch[BATCH_SAMPLES],
                                 size_t waiting, const ect_bmd101_sink_t *sink)
{
    size_t whole = count / FRAME_BYTES, room = BATCH_SAMPLES - waiting;
    size_t taken = read_sample_frames(bytes, whole < room ? whole : room, batch + waiting);
    if (waiting + taken) {
        sink->on_samples(sink->context, batch, waiting + taken);
    }
    return taken * FRAME_BYTES;
}

static size_t drop_byte(ect_bmd101_t *parser)
{
    parser->dropped_bytes++;
    parser->unreported_bytes += parser->unreported_bytes < UINT32_MAX;
    return 1;
}

/* Takes one frame or drops one byte. Returns the bytes used; zero when it needs more to tell. */
static size_t take_frame(ect_bmd101_t *parser, const uint8_t *bytes, size_t count,
                         const ect_bmd101_sink_t *sink)
{
    if (bytes[0] != SYNC || (count > 1 && bytes[1] != SYNC) || (count > 2 && bytes[2] == SYNC)) {
        return drop_byte(parser);
    }
    if (count < HEADER_BYTES) {
        return 0;
    }
    size_t length = bytes[2];
    if (length <= ECT_BMD101_MAX_PAYLOAD && count <= HEADER_BYTES + length) {
        return 0;
    }
    if (length > ECT_BMD101_MAX_PAYLOAD || !frame_is_valid(bytes + HEADER_BYTES, length)) {
        parser->bad_frames++;
        return drop_byte(parser);
    }
    if (parser->unreported_bytes) {
        sink->on_dropped(sink->context, parser->unreported_bytes);
        parser->unreported_bytes = 0;
    }
    walk_rows(bytes + HEADER_BYTES, length, sink);
    return HEADER_BYTES + length + 1;
}

/* Returns the bytes used. What remains is the start of one frame. */
static size_t scan(ect_bmd101_t *parser, const uint8_t *bytes, size_t count,
                   const ect_bmd101_sink_t *sink)
{
    int16_t batch[BATCH_SAMPLES];
    size_t at = 0;
    while (at < count) {
        size_t used = parser->unreported_bytes
                          ? 0
                          : take_sample_frames(bytes + at, count - at, batch, 0, sink);
        if (!used) {
            used = take_frame(parser, bytes + at, count - at, sink);
        }
        if (!used) {
            break;
        }
        at += used;
    }
    return at;
}

static void scan_held(ect_bmd101_t *parser, size_t from, const ect_bmd101_sink_t *sink)
{
    size_t used = from + scan(parser, parser->held + from, parser->held_count - from, sink);
    parser->held_count = (uint16_t)(parser->held_count - used);
    memmove(parser->held, parser->held + used, parser->held_count);
}

static __attribute__((noinline)) void feed_any(ect_bmd101_t *parser, const uint8_t *bytes,
                                               size_t count, const ect_bmd101_sink_t *sink)
{
    while (count && parser->held_count) {
        size_t frame =
            parser->held_count < HEADER_BYTES ? HEADER_BYTES : HEADER_BYTES + parser->held[2] + 1u;
        size_t missing = frame - parser->held_count;
        size_t added = missing < count ? missing : count;
        memcpy(parser->held + parser->held_count, bytes, added);
        parser->held_count = (uint16_t)(parser->held_count + added);
        bytes += added;
        count -= added;
        scan_held(parser, 0, sink);
    }
    if (count) {
        size_t used = scan(parser, bytes, count, sink);
        parser->held_count = (uint16_t)(count - used);
        memcpy(parser->held, bytes + used, count - used);
    }
}

/* The usual call ends one sample frame, holds whole ones and starts another. This takes those in
 * one batch, and returns the bytes used. */
static size_t feed_usual(ect_bmd101_t *parser, const uint8_t *bytes, size_t count,
                         const ect_bmd101_sink_t *sink)
{
    size_t held = parser->held_count;
    if (parser->unreported_bytes || held >= FRAME_BYTES || held + count < FRAME_BYTES) {
        return 0;
    }
    int16_t batch[BATCH_SAMPLES];
    size_t used = 0;
    if (held) {
        for (; held + used < FRAME_BYTES; used++) {
            parser->held[held + used] = bytes[used];
        }
        if (!is_sample_frame(parser->held, false)) {
            return 0;
        }
        batch[0] = sample_from(parser->held + 5);
        parser->held_count = 0;
    }
    used += take_sample_frames(bytes + used, count - used, batch, held > 0, sink);

    const uint8_t *rest = bytes + used;
    size_t left = count - used;
    if (left < 2 || left >= FRAME_BYTES || rest[0] != SYNC || rest[1] != SYNC ||
        (left > 2 && rest[2] != SAMPLE_PAYLOAD)) {
        return used;
    }
    for (size_t i = 0; i < left; i++) {
        parser->held[i] = rest[i];
    }
    parser->held_count = (uint16_t)left;
    return count;
}

void ect_bmd101_feed(ect_bmd101_t *parser, const uint8_t *bytes, size_t count,
                     const ect_bmd101_sink_t *sink)
{
    size_t used = feed_usual(parser, bytes, count, sink);
    if (used < count) {
        feed_any(parser, bytes + used, count - used, sink);
    }
}

void ect_bmd101_flush(ect_bmd101_t *parser, const ect_bmd101_sink_t *sink)
{
    while (parser->held_count) {
        scan_held(parser, drop_byte(parser), sink);
    }
}
