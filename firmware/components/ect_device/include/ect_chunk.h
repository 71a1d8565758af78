/* The unit that is stored and uploaded: a stretch of waveform, or of notes (beats, changes of
 * state and events). docs/uplink.md gives the bytes. */
#ifndef ECT_CHUNK_H
#define ECT_CHUNK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_codec.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_CHUNK_VERSION 1
#define ECT_CHUNK_HEADER_BYTES 32
#define ECT_CHUNK_MIN_BYTES (ECT_CHUNK_HEADER_BYTES + 4)
/* Four fill a flash sector. */
#define ECT_CHUNK_MAX_BYTES 1012
/* The most notes in a chunk, or samples with the lost ones among them: all it can expand to. */
#define ECT_CHUNK_MAX_ITEMS 2560
/* Seventeen thousand years of samples. */
#define ECT_CHUNK_TIME_LIMIT ((uint64_t)1 << 48)

typedef enum {
    ECT_CHUNK_WAVEFORM = 0,
    ECT_CHUNK_NOTES = 1,
    ECT_CHUNK_KINDS,
} ect_chunk_kind_t;

typedef enum {
    ECT_CHUNK_OK = 0,
    ECT_CHUNK_ERR_MALFORMED = -1,
    ECT_CHUNK_ERR_CHECKSUM = -2,
    ECT_CHUNK_ERR_NEWER = -3,
    ECT_CHUNK_ERR_TOO_LARGE = -4, /* more than ECT_CHUNK_MAX_BYTES or ECT_CHUNK_MAX_ITEMS */
} ect_chunk_error_t;

typedef struct {
    uint64_t boot;      /* names the recording */
    uint64_t end;       /* the time after the last sample; for notes, when the chunk was closed */
    uint32_t sequence;  /* counts the recording's chunks of both kinds, from zero */
    uint32_t unix_time; /* at `end`, or zero if unknown */
    uint16_t size;      /* of the whole chunk */
    uint16_t count;     /* of samples or notes */
    uint8_t kind;       /* ect_chunk_kind_t */
} ect_chunk_header_t;

typedef enum {
    ECT_NOTE_BEAT = 0,  /* code: ect_label_t; value: rr_ms */
    ECT_NOTE_STATE = 1, /* code: ect_signal_state_t */
    ECT_NOTE_EVENT = 2, /* code: ect_event_kind_t; value: beats */
} ect_note_type_t;

/* Added to the code of an event that is still going on, whose length and beats are those so far.
 * A reader that does not know it skips the note, as it does any unknown kind. */
#define ECT_NOTE_ONGOING 32

typedef struct {
    uint64_t sample;
    uint32_t length; /* of an event, in samples */
    uint32_t value;
    uint8_t type; /* ect_note_type_t */
    uint8_t code; /* under 64 */
} ect_note_t;

/* Builds one chunk after another, all of one kind. */
typedef struct {
    uint8_t bytes[ECT_CHUNK_MAX_BYTES];
    ect_encoder_t encoder;
    uint64_t last_note_sample;
    uint16_t payload_size;
    uint16_t span; /* samples, lost ones included */
    uint16_t count;
    uint8_t kind;
} ect_chunk_writer_t;

void ect_chunk_writer_init(ect_chunk_writer_t *writer, ect_chunk_kind_t kind);

/* Each returns true when the chunk is now full, and must be closed before more is added. A sample
 * follows `gap` lost ones, which is at most ECT_CODEC_MAX_GAP, and ignored for the chunk's first.
 */
bool ect_chunk_add_sample(ect_chunk_writer_t *writer, uint32_t gap, int16_t sample);
bool ect_chunk_add_note(ect_chunk_writer_t *writer, const ect_note_t *note);

/* Fills in the header's size, count and kind. The chunk is in `writer->bytes` until more is added.
 */
void ect_chunk_close(ect_chunk_writer_t *writer, ect_chunk_header_t *header);

/* Reads ECT_CHUNK_HEADER_BYTES, without checking the checksum. */
ect_chunk_error_t ect_chunk_peek(const uint8_t *chunk, ect_chunk_header_t *header);

/* Reads the header of a chunk of exactly `size` bytes, and checks the checksum. */
ect_chunk_error_t ect_chunk_open(const uint8_t *chunk, size_t size, ect_chunk_header_t *header);

/* Each decodes an opened chunk of its kind into `header->count` items. `times` count from the
 * chunk's first sample. */
ect_chunk_error_t ect_chunk_read_samples(const uint8_t *chunk, const ect_chunk_header_t *header,
                                         int16_t *samples, uint32_t *times);
ect_chunk_error_t ect_chunk_read_notes(const uint8_t *chunk, const ect_chunk_header_t *header,
                                       ect_note_t *notes);

#ifdef __cplusplus
}
#endif

#endif
