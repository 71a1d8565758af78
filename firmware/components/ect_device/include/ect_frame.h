/* Frames on the console: a message and its CRC-32, escaped by SLIP. See docs/protocol.md. */
#ifndef ECT_FRAME_H
#define ECT_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ECT_FRAME_CRC_BYTES 4

/* What a message of this size can grow to: every byte escaped, and a delimiter at each end. */
#define ECT_FRAME_WIRE_BYTES(message_bytes) (2 * ((message_bytes) + ECT_FRAME_CRC_BYTES) + 2)

/* The longest message that the device sends. */
#define ECT_FRAME_MAX_REPLY_BYTES 1536
#define ECT_FRAME_MAX_WIRE_BYTES ECT_FRAME_WIRE_BYTES(ECT_FRAME_MAX_REPLY_BYTES)

typedef struct {
    uint8_t *buffer;
    size_t capacity;
    size_t length;
    bool escaped;
    bool spoilt;
    uint64_t bad_frames; /* too long, wrongly escaped, or with a wrong CRC */
} ect_frame_decoder_t;

/* The buffer must hold the longest message and its CRC. */
void ect_frame_decoder_init(ect_frame_decoder_t *decoder, uint8_t *buffer, size_t capacity);

/* Takes bytes up to the end of the first good frame, and returns how many it took. The message is
 * then at the start of the buffer until the next call, and `message_bytes` is not zero. */
size_t ect_frame_decode(ect_frame_decoder_t *decoder, const uint8_t *bytes, size_t count,
                        size_t *message_bytes);

/* Turns the message at the start of `buffer` into a frame, in place, and returns its length. The
 * buffer must hold ECT_FRAME_WIRE_BYTES(message_bytes). */
size_t ect_frame_encode(uint8_t *buffer, size_t message_bytes);

#endif
