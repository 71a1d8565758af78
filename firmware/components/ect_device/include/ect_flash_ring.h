/* Chunks that wait in NOR flash, safe from a power cut at any write or erase (docs/uplink.md). */
#ifndef ECT_FLASH_RING_H
#define ECT_FLASH_RING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_chunk.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_FLASH_SECTOR_BYTES 4096
#define ECT_FLASH_MIN_SECTORS 4

/* Offsets are from the start of the partition, and zero is success. Buffers may be unaligned. */
typedef struct {
    void *context;
    uint32_t sector_count;
    int (*read)(void *context, uint32_t offset, void *bytes, size_t size);
    /* Clears bits and never sets them. Some words are written twice between erases, so the
     * partition must not be encrypted. */
    int (*write)(void *context, uint32_t offset, const void *bytes, size_t size);
    /* Sets the ECT_FLASH_SECTOR_BYTES from `offset` to 0xFF. */
    int (*erase)(void *context, uint32_t offset);
} ect_flash_t;

typedef enum {
    ECT_FLASH_OK = 0,
    ECT_FLASH_ERR_IO = -1,
    ECT_FLASH_ERR_NEWER = -2,
} ect_flash_error_t;

typedef struct {
    uint32_t serial; /* counts the sectors opened, from one; zero is no sector */
    uint32_t offset;
} ect_flash_place_t;

typedef struct {
    ect_flash_t flash;
    ect_flash_place_t newest;                 /* the sector that was opened last */
    uint32_t next_sector;                     /* where the search for a free one starts */
    ect_flash_place_t heads[ECT_CHUNK_KINDS]; /* where the next chunk goes */
    ect_flash_place_t tails[ECT_CHUNK_KINDS]; /* no chunk waits before this */
    uint32_t waiting[ECT_CHUNK_KINDS];        /* chunks */
    uint64_t lost[ECT_CHUNK_KINDS];           /* samples, and notes */
} ect_flash_ring_t;

/* Finds what waits in the flash, without writing. Any content is taken for empty but its own. */
ect_flash_error_t ect_flash_ring_mount(ect_flash_ring_t *ring, const ect_flash_t *flash);

/* Stores a closed chunk. A full ring gives up its oldest waveform for it; with none left, notes
 * replace the oldest notes and waveform is not stored. All that is given up is added to `lost`.
 * Returns the chunk's place, which is all zero if it was not stored. */
ect_flash_place_t ect_flash_ring_append(ect_flash_ring_t *ring, const uint8_t *chunk);

/* Copies a waiting chunk of a kind: the oldest if `place` is all zero, else the one after `place`.
 * Sets `place` and returns the chunk's size, or zero if there is none or it exceeds `capacity`. */
size_t ect_flash_ring_read(ect_flash_ring_t *ring, ect_chunk_kind_t kind, ect_flash_place_t *place,
                           uint8_t *chunk, size_t capacity);

/* Copies the chunk at `place` out of its turn, into ECT_CHUNK_MAX_BYTES, and returns its size: zero
 * if it no longer waits there. It is released only in its turn, after `ect_flash_ring_read`. */
size_t ect_flash_ring_peek(const ect_flash_ring_t *ring, ect_flash_place_t place, uint8_t *chunk);

/* Lets go of a chunk that was read, and counts it as lost unless it was `delivered`. Chunks of a
 * kind are released in the order in which they were read. */
void ect_flash_ring_release(ect_flash_ring_t *ring, ect_flash_place_t place,
                            const ect_chunk_header_t *header, bool delivered);

#ifdef __cplusplus
}
#endif

#endif
