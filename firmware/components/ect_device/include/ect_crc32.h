/* The CRC-32 of zlib and Ethernet. */
#ifndef ECT_CRC32_H
#define ECT_CRC32_H

#include <stddef.h>
#include <stdint.h>

/* Start with `crc` zero, and pass a result back in to continue over more bytes. */
uint32_t ect_crc32(uint32_t crc, const void *bytes, size_t count);

#endif
