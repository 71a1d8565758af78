#include "ect_bytes.h"

#include <string.h>

void ect_write_bytes(ect_writer_t *writer, const void *bytes, size_t count)
{
    if (writer->failed || count > writer->capacity - writer->length) {
        writer->failed = true;
    } else if (count > 0) {
        memcpy(writer->bytes + writer->length, bytes, count);
        writer->length += count;
    }
}

void ect_write_uint(ect_writer_t *writer, uint64_t value, size_t width)
{
    if (writer->failed || width > writer->capacity - writer->length) {
        writer->failed = true;
        return;
    }
    uint8_t *next = writer->bytes + writer->length;
    writer->length += width;
    for (; width > 0; width--, value >>= 8) {
        *next++ = (uint8_t)value;
    }
}

void ect_write_text(ect_writer_t *writer, const char *text)
{
    size_t length = 0;
    while (text != NULL && length < UINT8_MAX && text[length] != '\0') {
        length++;
    }
    ect_write_uint(writer, length, 1);
    ect_write_bytes(writer, text, length);
}

const uint8_t *ect_read_bytes(ect_reader_t *reader, size_t count)
{
    if (reader->failed || count > reader->left) {
        reader->failed = true;
        return NULL;
    }
    const uint8_t *bytes = reader->next;
    reader->next += count;
    reader->left -= count;
    return bytes;
}

uint64_t ect_read_uint(ect_reader_t *reader, size_t width)
{
    const uint8_t *bytes = ect_read_bytes(reader, width);
    uint64_t value = 0;
    while (bytes != NULL && width > 0) {
        value = value << 8 | bytes[--width];
    }
    return value;
}
