/* Every stored or sent structure of the uplink ends in the CRC-32 of the bytes before it. */
#ifndef ECT_SEAL_H
#define ECT_SEAL_H

#include "ect_bytes.h"
#include "ect_crc32.h"

#define ECT_SEAL_BYTES 4

static inline void ect_seal(ect_writer_t *writer)
{
    ect_write_uint(writer, ect_crc32(0, writer->bytes, writer->length), ECT_SEAL_BYTES);
}

/* `size` is at least ECT_SEAL_BYTES. */
static inline uint32_t ect_seal_of(const uint8_t *bytes, size_t size)
{
    ect_reader_t reader = {bytes + size - ECT_SEAL_BYTES, ECT_SEAL_BYTES, false};
    return (uint32_t)ect_read_uint(&reader, ECT_SEAL_BYTES);
}

static inline bool ect_is_sealed(const uint8_t *bytes, size_t size)
{
    return size >= ECT_SEAL_BYTES &&
           ect_seal_of(bytes, size) == ect_crc32(0, bytes, size - ECT_SEAL_BYTES);
}

#endif
