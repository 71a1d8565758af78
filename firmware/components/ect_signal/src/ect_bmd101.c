#include "ect_bmd101.h"

#include <string.h>

enum {
    SYNC = 0xaa,
    EXTENDED_PREFIX = 0x55,
    CODE_CONTACT = 0x02,
    CODE_SAMPLE = 0x80, /* also the first code whose rows carry a length */
    HEADER_BYTES = 3,
    BATCH_SAMPLES = 32,
};

static int16_t sample_from(const uint8_t *value)
{
    return (int16_t)(((value[0] ^ 0x80) << 8 | value[1]) - 0x8000);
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

/* Delivers a run of plain sample frames, which is nearly all of the stream. Returns its bytes. */
static size_t take_sample_frames(const uint8_t *bytes, size_t count, const ect_bmd101_sink_t *sink)
{
    int16_t batch[BATCH_SAMPLES];
    size_t whole = count / ECT_BMD101_SAMPLE_FRAME_BYTES;
    size_t limit = whole < BATCH_SAMPLES ? whole : BATCH_SAMPLES;
    size_t taken = 0;
    for (; taken < limit; taken++, bytes += ECT_BMD101_SAMPLE_FRAME_BYTES) {
        if (bytes[0] != SYNC || bytes[1] != SYNC || bytes[2] != 4 || bytes[3] != CODE_SAMPLE ||
            bytes[4] != 2 || (uint8_t)(CODE_SAMPLE + 2 + bytes[5] + bytes[6] + bytes[7]) != 0xff) {
            break;
        }
        batch[taken] = sample_from(bytes + 5);
    }
    if (taken) {
        sink->on_samples(sink->context, batch, taken);
    }
    return taken * ECT_BMD101_SAMPLE_FRAME_BYTES;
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
    size_t at = 0;
    while (at < count) {
        size_t used =
            parser->unreported_bytes ? 0 : take_sample_frames(bytes + at, count - at, sink);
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

void ect_bmd101_feed(ect_bmd101_t *parser, const uint8_t *bytes, size_t count,
                     const ect_bmd101_sink_t *sink)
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

void ect_bmd101_flush(ect_bmd101_t *parser, const ect_bmd101_sink_t *sink)
{
    while (parser->held_count) {
        scan_held(parser, drop_byte(parser), sink);
    }
}
