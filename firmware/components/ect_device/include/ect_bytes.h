/* Little-endian fields in and out of byte buffers. A cursor that would pass its end stops and sets
 * `failed`, so a whole message needs one check. */
#ifndef ECT_BYTES_H
#define ECT_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint8_t *bytes;
    size_t capacity;
    size_t length;
    bool failed;
} ect_writer_t;

typedef struct {
    const uint8_t *next;
    size_t left;
    bool failed;
} ect_reader_t;

void ect_write_bytes(ect_writer_t *writer, const void *bytes, size_t count);
/* The low `width` bytes of `value`; `width` is at most 8. */
void ect_write_uint(ect_writer_t *writer, uint64_t value, size_t width);
/* A length byte, then at most 255 characters. NULL is an empty text. */
void ect_write_text(ect_writer_t *writer, const char *text);

/* Points into the buffer; NULL when too few bytes are left. */
const uint8_t *ect_read_bytes(ect_reader_t *reader, size_t count);
/* Zero when too few bytes are left; `width` is at most 8. */
uint64_t ect_read_uint(ect_reader_t *reader, size_t width);

#endif
