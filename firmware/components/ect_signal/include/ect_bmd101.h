/* The BMD101's wire protocol: AA AA, a length, rows, and the inverted sum of the rows. */
#ifndef ECT_BMD101_H
#define ECT_BMD101_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ECT_BMD101_MAX_PAYLOAD 169
#define ECT_BMD101_SAMPLE_FRAME_BYTES 8
#define ECT_BMD101_STATUS_FRAME_BYTES 22

/* Called in the order of the stream. None may be NULL. */
typedef struct {
    void *context;
    void (*on_samples)(void *context, const int16_t *samples, size_t count);
    void (*on_contact)(void *context, bool touching);
    /* This many bytes lay between the last valid frame and the one that follows. */
    void (*on_dropped)(void *context, uint32_t byte_count);
} ect_bmd101_sink_t;

/* All zero is the initial state. */
typedef struct {
    uint64_t dropped_bytes;
    uint64_t bad_frames;
    uint32_t unreported_bytes;
    uint16_t held_count;
    uint8_t held[ECT_BMD101_MAX_PAYLOAD + 4]; /* the start of a frame */
} ect_bmd101_t;

/* The bytes of a frame that fails are scanned again, so a corrupt length costs only its frame. */
void ect_bmd101_feed(ect_bmd101_t *parser, const uint8_t *bytes, size_t count,
                     const ect_bmd101_sink_t *sink);

/* The stream ends or breaks here: valid frames behind an unfinished one are delivered. */
void ect_bmd101_flush(ect_bmd101_t *parser, const ect_bmd101_sink_t *sink);

#endif
