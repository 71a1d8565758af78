#include "ect_frame.h"

#include "ect_bytes.h"
#include "ect_crc32.h"

/* RFC 1055. END occurs in no ASCII or UTF-8 text, so log lines never start a frame. */
enum { END = 0xc0, ESCAPE = 0xdb, ESCAPED_END = 0xdc, ESCAPED_ESCAPE = 0xdd };

/* The CRC-32 of any bytes followed by their own CRC-32, low byte first. */
#define CRC_RESIDUE 0x2144df1cu

void ect_frame_decoder_init(ect_frame_decoder_t *decoder, uint8_t *buffer, size_t capacity)
{
    *decoder = (ect_frame_decoder_t){.buffer = buffer, .capacity = capacity};
}

/* Returns the length of the message that just ended, or zero. */
static size_t close_frame(ect_frame_decoder_t *decoder)
{
    size_t length = decoder->length;
    bool spoilt = decoder->spoilt || decoder->escaped;
    decoder->length = 0;
    decoder->spoilt = decoder->escaped = false;

    if (!spoilt && length > ECT_FRAME_CRC_BYTES &&
        ect_crc32(0, decoder->buffer, length) == CRC_RESIDUE) {
        return length - ECT_FRAME_CRC_BYTES;
    }
    decoder->bad_frames += spoilt || length > 0;
    return 0;
}

size_t ect_frame_decode(ect_frame_decoder_t *decoder, const uint8_t *bytes, size_t count,
                        size_t *message_bytes)
{
    *message_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        uint8_t byte = bytes[i];
        if (byte == END) {
            *message_bytes = close_frame(decoder);
            if (*message_bytes > 0) {
                return i + 1;
            }
            continue;
        }
        if (decoder->escaped) {
            decoder->escaped = false;
            decoder->spoilt |= byte != ESCAPED_END && byte != ESCAPED_ESCAPE;
            byte = byte == ESCAPED_END ? END : ESCAPE;
        } else if (byte == ESCAPE) {
            decoder->escaped = true;
            continue;
        }
        if (decoder->length < decoder->capacity) {
            decoder->buffer[decoder->length++] = byte;
        } else {
            decoder->spoilt = true;
        }
    }
    return count;
}

size_t ect_frame_encode(uint8_t *buffer, size_t message_bytes)
{
    ect_writer_t crc = {.bytes = buffer + message_bytes, .capacity = ECT_FRAME_CRC_BYTES};
    ect_write_uint(&crc, ect_crc32(0, buffer, message_bytes), ECT_FRAME_CRC_BYTES);

    size_t plain_bytes = message_bytes + ECT_FRAME_CRC_BYTES;
    size_t wire_bytes = plain_bytes + 2;
    for (size_t i = 0; i < plain_bytes; i++) {
        wire_bytes += buffer[i] == END || buffer[i] == ESCAPE;
    }

    /* From the back, so that no byte is overwritten before it has moved. */
    uint8_t *out = buffer + wire_bytes;
    *--out = END;
    while (plain_bytes > 0) {
        uint8_t byte = buffer[--plain_bytes];
        if (byte == END || byte == ESCAPE) {
            *--out = byte == END ? ESCAPED_END : ESCAPED_ESCAPE;
            byte = ESCAPE;
        }
        *--out = byte;
    }
    *--out = END;
    return wire_bytes;
}
