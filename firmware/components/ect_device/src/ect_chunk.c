#include "ect_chunk.h"

#include "ect_seal.h"

#define MAGIC 0x4345 /* "EC" */
#define PAYLOAD_MAX_BYTES (ECT_CHUNK_MAX_BYTES - ECT_CHUNK_MIN_BYTES)
#define VARINT_MAX_BYTES 7 /* 49 bits: the difference of two times */
#define NOTE_MAX_BYTES (1 + 3 * VARINT_MAX_BYTES)
#define CODE_BITS 6

/* Seven bits a byte, high ones first; the top bit says that more follow. */
static void write_varint(ect_writer_t *writer, uint64_t value)
{
    uint8_t bytes[VARINT_MAX_BYTES];
    size_t first = sizeof bytes;
    uint8_t more = 0;
    do {
        bytes[--first] = (uint8_t)((value & 0x7f) | more);
        more = 0x80;
        value >>= 7;
    } while (value > 0 && first > 0);
    ect_write_bytes(writer, bytes + first, sizeof bytes - first);
}

static uint64_t read_varint(ect_reader_t *reader, uint64_t limit)
{
    uint64_t value = 0;
    uint8_t byte = 0x80;
    for (int i = 0; i < VARINT_MAX_BYTES && byte & 0x80; i++) {
        byte = (uint8_t)ect_read_uint(reader, 1);
        value = value << 7 | (byte & 0x7fu);
    }
    if (byte & 0x80 || value > limit) {
        reader->failed = true;
    }
    return value;
}

static void empty(ect_chunk_writer_t *writer)
{
    writer->last_note_sample = 0;
    writer->payload_size = 0;
    writer->span = 0;
    writer->count = 0;
}

void ect_chunk_writer_init(ect_chunk_writer_t *writer, ect_chunk_kind_t kind)
{
    ect_encoder_init(&writer->encoder);
    writer->kind = (uint8_t)kind;
    empty(writer);
}

bool ect_chunk_add_sample(ect_chunk_writer_t *writer, uint32_t gap, int16_t sample)
{
    uint8_t *payload = writer->bytes + ECT_CHUNK_HEADER_BYTES;
    if (writer->count++ == 0) {
        ect_encoder_start(&writer->encoder, payload, sample);
        writer->span = 1;
    } else {
        ect_encoder_add(&writer->encoder, payload, gap, sample);
        writer->span = (uint16_t)(writer->span + gap + 1);
    }
    writer->payload_size = (uint16_t)ect_encoder_size(&writer->encoder);
    return writer->payload_size > PAYLOAD_MAX_BYTES - ECT_CODEC_SAMPLE_MAX_BYTES ||
           writer->span >= ECT_CHUNK_MAX_ITEMS - ECT_CODEC_MAX_GAP;
}

bool ect_chunk_add_note(ect_chunk_writer_t *writer, const ect_note_t *note)
{
    ect_writer_t payload = {writer->bytes + ECT_CHUNK_HEADER_BYTES, PAYLOAD_MAX_BYTES,
                            writer->payload_size, false};
    uint64_t last = writer->last_note_sample;
    ect_write_uint(&payload, (uint32_t)note->type << CODE_BITS | note->code, 1);
    write_varint(&payload,
                 note->sample < last ? 2 * (last - note->sample) - 1 : 2 * (note->sample - last));
    if (note->type != ECT_NOTE_STATE) {
        write_varint(&payload, note->value);
    }
    if (note->type == ECT_NOTE_EVENT) {
        write_varint(&payload, note->length);
    }
    writer->last_note_sample = note->sample;
    writer->payload_size = (uint16_t)payload.length;
    writer->count++;
    return writer->payload_size > PAYLOAD_MAX_BYTES - NOTE_MAX_BYTES;
}

void ect_chunk_close(ect_chunk_writer_t *writer, ect_chunk_header_t *header)
{
    header->kind = writer->kind;
    header->size = (uint16_t)(ECT_CHUNK_MIN_BYTES + writer->payload_size);
    header->count = writer->count;

    ect_writer_t out = {writer->bytes, sizeof writer->bytes, 0, false};
    ect_write_uint(&out, MAGIC, 2);
    ect_write_uint(&out, ECT_CHUNK_VERSION, 1);
    ect_write_uint(&out, header->kind, 1);
    ect_write_uint(&out, header->size, 2);
    ect_write_uint(&out, header->count, 2);
    ect_write_uint(&out, header->boot, 8);
    ect_write_uint(&out, header->sequence, 4);
    ect_write_uint(&out, header->unix_time, 4);
    ect_write_uint(&out, header->end, 8);
    out.length += writer->payload_size;
    ect_seal(&out);
    empty(writer);
}

ect_chunk_error_t ect_chunk_peek(const uint8_t *chunk, ect_chunk_header_t *header)
{
    ect_reader_t in = {chunk, ECT_CHUNK_HEADER_BYTES, false};
    uint64_t magic = ect_read_uint(&in, 2);
    uint64_t version = ect_read_uint(&in, 1);
    header->kind = (uint8_t)ect_read_uint(&in, 1);
    header->size = (uint16_t)ect_read_uint(&in, 2);
    header->count = (uint16_t)ect_read_uint(&in, 2);
    header->boot = ect_read_uint(&in, 8);
    header->sequence = (uint32_t)ect_read_uint(&in, 4);
    header->unix_time = (uint32_t)ect_read_uint(&in, 4);
    header->end = ect_read_uint(&in, 8);

    if (magic == MAGIC && version > ECT_CHUNK_VERSION) {
        return ECT_CHUNK_ERR_NEWER;
    }
    if (magic != MAGIC || version == 0 || header->kind >= ECT_CHUNK_KINDS ||
        header->size < ECT_CHUNK_MIN_BYTES || header->end >= ECT_CHUNK_TIME_LIMIT) {
        return ECT_CHUNK_ERR_MALFORMED;
    }
    if (header->size > ECT_CHUNK_MAX_BYTES || header->count > ECT_CHUNK_MAX_ITEMS) {
        return ECT_CHUNK_ERR_TOO_LARGE;
    }
    return ECT_CHUNK_OK;
}

ect_chunk_error_t ect_chunk_open(const uint8_t *chunk, size_t size, ect_chunk_header_t *header)
{
    if (size < ECT_CHUNK_MIN_BYTES) {
        return ECT_CHUNK_ERR_MALFORMED;
    }
    if (!ect_is_sealed(chunk, size)) {
        return ECT_CHUNK_ERR_CHECKSUM;
    }
    ect_chunk_error_t error = ect_chunk_peek(chunk, header);
    return error == ECT_CHUNK_OK && header->size != size ? ECT_CHUNK_ERR_MALFORMED : error;
}

ect_chunk_error_t ect_chunk_read_samples(const uint8_t *chunk, const ect_chunk_header_t *header,
                                         int16_t *samples, uint32_t *times)
{
    if (!ect_codec_decode(chunk + ECT_CHUNK_HEADER_BYTES, header->size - ECT_CHUNK_MIN_BYTES,
                          samples, times, header->count)) {
        return ECT_CHUNK_ERR_MALFORMED;
    }
    uint32_t span = times[header->count - 1] + 1;
    if (span > ECT_CHUNK_MAX_ITEMS) {
        return ECT_CHUNK_ERR_TOO_LARGE;
    }
    return span > header->end ? ECT_CHUNK_ERR_MALFORMED : ECT_CHUNK_OK;
}

ect_chunk_error_t ect_chunk_read_notes(const uint8_t *chunk, const ect_chunk_header_t *header,
                                       ect_note_t *notes)
{
    ect_reader_t in = {chunk + ECT_CHUNK_HEADER_BYTES, header->size - ECT_CHUNK_MIN_BYTES, false};
    uint64_t sample = 0;
    for (ect_note_t *note = notes; note < notes + header->count; note++) {
        uint8_t tag = (uint8_t)ect_read_uint(&in, 1);
        uint64_t step = read_varint(&in, UINT64_MAX);
        /* A step to before zero wraps to beyond `end`. */
        sample = step & 1 ? sample - (step >> 1) - 1 : sample + (step >> 1);
        *note = (ect_note_t){
            .sample = sample, .type = tag >> CODE_BITS, .code = tag & ((1u << CODE_BITS) - 1)};
        if (note->type != ECT_NOTE_STATE) {
            note->value =
                (uint32_t)read_varint(&in, note->type == ECT_NOTE_BEAT ? UINT16_MAX : UINT32_MAX);
        }
        if (note->type == ECT_NOTE_EVENT) {
            note->length = (uint32_t)read_varint(&in, UINT32_MAX);
        }
        if (in.failed || note->type > ECT_NOTE_EVENT || sample > header->end ||
            note->length > header->end - sample) {
            return ECT_CHUNK_ERR_MALFORMED;
        }
    }
    return in.left == 0 ? ECT_CHUNK_OK : ECT_CHUNK_ERR_MALFORMED;
}
