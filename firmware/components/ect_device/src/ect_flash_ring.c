/* Each sector holds chunks of one kind, and the two kinds draw on one pool. Opening a sector is
 * the only commit: its header records which older sectors are free and what has been lost. One
 * sector is always kept free, so giving data up and counting it are a single write. */
#include "ect_flash_ring.h"

#include <string.h>

#include "ect_seal.h"

#define MAGIC 0x52544345 /* "ECTR" */
/* Raise this with ECT_CHUNK_VERSION too: an older firmware must not take newer chunks for damage.
 */
#define VERSION 1
#define SECTOR_HEADER_BYTES 32
/* The word before each chunk: erased while the chunk waits, cleared when it is released. */
#define MARK_BYTES 4
#define NO_SECTOR UINT32_MAX
#define WRITE_ATTEMPTS 3

typedef enum { FOUND, ABSENT, UNREADABLE, NEWER } lookup_t;
typedef enum { OPEN, FULL, FAILED } opening_t;

typedef struct {
    uint32_t serial;
    uint32_t floors[ECT_CHUNK_KINDS]; /* sectors of the kind with a lower serial are free */
    uint64_t lost[ECT_CHUNK_KINDS];
    uint8_t kind;
} sector_t;

static uint32_t record_bytes(const ect_chunk_header_t *header)
{
    return MARK_BYTES + ((header->size + 3u) & ~3u);
}

/* Chunks never start a sector, so an offset at a sector's start is the end of the one before. */
static uint32_t room_at(uint32_t offset)
{
    return (0u - offset) % ECT_FLASH_SECTOR_BYTES;
}

static bool read_flash(const ect_flash_ring_t *ring, uint32_t offset, void *bytes, size_t size)
{
    return ring->flash.read(ring->flash.context, offset, bytes, size) == 0;
}

/* A worn cell takes a write without an error, so read it back. */
static bool write_flash(ect_flash_ring_t *ring, uint32_t offset, const uint8_t *bytes, size_t size)
{
    if (ring->flash.write(ring->flash.context, offset, bytes, size) != 0) {
        return false;
    }
    uint8_t stored[128];
    for (size_t done = 0; done < size; done += sizeof stored) {
        size_t part = size - done < sizeof stored ? size - done : sizeof stored;
        if (!read_flash(ring, offset + (uint32_t)done, stored, part) ||
            memcmp(stored, bytes + done, part) != 0) {
            return false;
        }
    }
    return true;
}

/* A mark that fails only has the chunk sent again after a restart. */
static void mark_released(ect_flash_ring_t *ring, uint32_t offset)
{
    const uint8_t cleared[MARK_BYTES] = {0};
    (void)ring->flash.write(ring->flash.context, offset, cleared, sizeof cleared);
}

static lookup_t read_sector(const ect_flash_ring_t *ring, uint32_t index, sector_t *sector)
{
    uint8_t bytes[SECTOR_HEADER_BYTES];
    if (!read_flash(ring, index * ECT_FLASH_SECTOR_BYTES, bytes, sizeof bytes)) {
        return UNREADABLE;
    }
    ect_reader_t in = {bytes, sizeof bytes, false};
    if (ect_read_uint(&in, 4) != MAGIC || !ect_is_sealed(bytes, sizeof bytes)) {
        return ABSENT;
    }
    if (ect_read_uint(&in, 1) > VERSION) {
        return NEWER;
    }
    sector->kind = (uint8_t)ect_read_uint(&in, 1);
    sector->serial = (uint32_t)ect_read_uint(&in, 4);
    sector->floors[ECT_CHUNK_WAVEFORM] = (uint32_t)ect_read_uint(&in, 4);
    sector->floors[ECT_CHUNK_NOTES] = (uint32_t)ect_read_uint(&in, 4);
    sector->lost[ECT_CHUNK_WAVEFORM] = ect_read_uint(&in, 6);
    sector->lost[ECT_CHUNK_NOTES] = ect_read_uint(&in, 4);
    return sector->kind < ECT_CHUNK_KINDS && sector->serial != UINT32_MAX ? FOUND : ABSENT;
}

static bool start_sector(ect_flash_ring_t *ring, uint32_t index, ect_chunk_kind_t kind)
{
    uint8_t bytes[SECTOR_HEADER_BYTES];
    ect_writer_t out = {bytes, sizeof bytes, 0, false};
    ect_write_uint(&out, MAGIC, 4);
    ect_write_uint(&out, VERSION, 1);
    ect_write_uint(&out, kind, 1);
    /* Spent even if the write fails, since the header may have been stored all the same. */
    ect_write_uint(&out, ++ring->newest.serial, 4);
    ect_write_uint(&out, ring->tails[ECT_CHUNK_WAVEFORM].serial, 4);
    ect_write_uint(&out, ring->tails[ECT_CHUNK_NOTES].serial, 4);
    ect_write_uint(&out, ring->lost[ECT_CHUNK_WAVEFORM], 6);
    ect_write_uint(&out, ring->lost[ECT_CHUNK_NOTES], 4);
    ect_seal(&out);

    uint32_t offset = index * ECT_FLASH_SECTOR_BYTES;
    ring->next_sector = index + 1;
    if (ring->flash.erase(ring->flash.context, offset) != 0 ||
        !write_flash(ring, offset, bytes, sizeof bytes)) {
        return false;
    }
    ring->newest.offset = offset;
    ring->heads[kind] = (ect_flash_place_t){ring->newest.serial, offset + SECTOR_HEADER_BYTES};
    return true;
}

/* A place with offset zero stands for the first sector of its kind from that serial on. */
static lookup_t resolve(const ect_flash_ring_t *ring, ect_chunk_kind_t kind,
                        ect_flash_place_t *place)
{
    if (place->offset != 0) {
        return FOUND;
    }
    ect_flash_place_t oldest = {UINT32_MAX, 0};
    for (uint32_t index = 0; index < ring->flash.sector_count; index++) {
        sector_t sector;
        lookup_t lookup = read_sector(ring, index, &sector);
        if (lookup == UNREADABLE) {
            return UNREADABLE;
        }
        if (lookup == FOUND && sector.kind == kind && sector.serial >= place->serial &&
            sector.serial < oldest.serial) {
            oldest.serial = sector.serial;
            oldest.offset = index * ECT_FLASH_SECTOR_BYTES + SECTOR_HEADER_BYTES;
        }
    }
    if (oldest.offset == 0) {
        return ABSENT;
    }
    *place = oldest;
    return FOUND;
}

/* Moves `offset` to the first waiting chunk from there on in its sector. */
static lookup_t seek_in_sector(const ect_flash_ring_t *ring, ect_chunk_kind_t kind,
                               uint32_t *offset, ect_chunk_header_t *header)
{
    uint8_t bytes[MARK_BYTES + ECT_CHUNK_HEADER_BYTES];
    for (; room_at(*offset) >= sizeof bytes; *offset += record_bytes(header)) {
        if (!read_flash(ring, *offset, bytes, sizeof bytes)) {
            return UNREADABLE;
        }
        if (ect_chunk_peek(bytes + MARK_BYTES, header) != ECT_CHUNK_OK || header->kind != kind ||
            record_bytes(header) > room_at(*offset)) {
            break;
        }
        /* Several bits must be clear: one that flipped by itself releases nothing. */
        if (bytes[0] == 0xff || bytes[1] == 0xff || bytes[2] == 0xff || bytes[3] == 0xff) {
            return FOUND;
        }
    }
    return ABSENT;
}

/* Moves `place` to the first waiting chunk from there on, or to where the next one will be. */
static lookup_t seek(const ect_flash_ring_t *ring, ect_chunk_kind_t kind, ect_flash_place_t *place,
                     ect_chunk_header_t *header)
{
    for (;;) {
        lookup_t lookup = resolve(ring, kind, place);
        if (lookup != FOUND) {
            return lookup;
        }
        lookup = seek_in_sector(ring, kind, &place->offset, header);
        const ect_flash_place_t *head = &ring->heads[kind];
        if (lookup != ABSENT) {
            return lookup;
        }
        if (place->serial == head->serial) {
            place->offset = head->offset;
            return ABSENT;
        }
        *place = (ect_flash_place_t){place->serial + 1, 0};
    }
}

static void stop_waiting(ect_flash_ring_t *ring, const ect_chunk_header_t *header, bool delivered)
{
    if (ring->waiting[header->kind] > 0) {
        ring->waiting[header->kind]--;
    }
    if (!delivered) {
        ring->lost[header->kind] += header->count;
    }
}

static bool give_up_oldest_sector(ect_flash_ring_t *ring, ect_chunk_kind_t kind)
{
    ect_flash_place_t *tail = &ring->tails[kind];
    if (resolve(ring, kind, tail) != FOUND) {
        return false;
    }
    ect_chunk_header_t header;
    while (seek_in_sector(ring, kind, &tail->offset, &header) == FOUND) {
        stop_waiting(ring, &header, false);
        tail->offset += record_bytes(&header);
    }
    if (ring->heads[kind].serial == tail->serial) {
        ring->heads[kind].serial = 0;
    }
    *tail = (ect_flash_place_t){tail->serial + 1, 0};
    return true;
}

/* Counts free sectors up to `enough`, and finds the next in turn, which spreads the wear. */
static uint32_t count_free(const ect_flash_ring_t *ring, uint32_t enough, uint32_t *next)
{
    uint32_t count = 0;
    *next = NO_SECTOR;
    for (uint32_t i = 0; i < ring->flash.sector_count && count < enough; i++) {
        uint32_t index = (ring->next_sector + i) % ring->flash.sector_count;
        sector_t sector;
        lookup_t lookup = read_sector(ring, index, &sector);
        if (lookup == ABSENT ||
            (lookup == FOUND && sector.serial < ring->tails[sector.kind].serial)) {
            count++;
            /* The newest header stays until another has replaced it. */
            if (*next == NO_SECTOR && index * ECT_FLASH_SECTOR_BYTES != ring->newest.offset) {
                *next = index;
            }
        }
    }
    return count;
}

/* `failures` of the free sectors have just been found bad. */
static opening_t open_sector(ect_flash_ring_t *ring, ect_chunk_kind_t kind, uint32_t failures)
{
    uint32_t needed = 2 + failures; /* one to open and one to spare */
    uint32_t index;
    ring->heads[kind].serial = 0;
    uint32_t free_count = count_free(ring, needed, &index);
    for (; free_count < needed; free_count++) {
        if (!give_up_oldest_sector(ring, ECT_CHUNK_WAVEFORM) &&
            !(kind == ECT_CHUNK_NOTES && give_up_oldest_sector(ring, ECT_CHUNK_NOTES))) {
            return FULL;
        }
    }
    if (index == NO_SECTOR || failures > 0) {
        count_free(ring, needed, &index);
    }
    return index != NO_SECTOR && start_sector(ring, index, kind) ? OPEN : FAILED;
}

/* Counts the chunks that wait, and moves each tail from its floor to the oldest of them. */
static bool find_waiting(ect_flash_ring_t *ring)
{
    uint32_t oldest[ECT_CHUNK_KINDS] = {ring->newest.serial + 1, ring->newest.serial + 1};
    for (uint32_t index = 0; index < ring->flash.sector_count; index++) {
        sector_t sector;
        lookup_t lookup = read_sector(ring, index, &sector);
        if (lookup == FOUND && sector.serial >= ring->tails[sector.kind].serial) {
            uint32_t offset = index * ECT_FLASH_SECTOR_BYTES + SECTOR_HEADER_BYTES;
            ect_chunk_header_t header;
            while ((lookup = seek_in_sector(ring, sector.kind, &offset, &header)) == FOUND) {
                ring->waiting[sector.kind]++;
                offset += record_bytes(&header);
                if (sector.serial < oldest[sector.kind]) {
                    oldest[sector.kind] = sector.serial;
                }
            }
        }
        if (lookup == UNREADABLE) {
            return false;
        }
    }
    for (int kind = 0; kind < ECT_CHUNK_KINDS; kind++) {
        ring->tails[kind].serial = oldest[kind];
    }
    return true;
}

ect_flash_error_t ect_flash_ring_mount(ect_flash_ring_t *ring, const ect_flash_t *flash)
{
    /* With no heads, nothing is added to a sector whose last write may have been torn. */
    *ring = (ect_flash_ring_t){.flash = *flash, .newest = {0, NO_SECTOR}};
    if (flash->sector_count < ECT_FLASH_MIN_SECTORS ||
        flash->sector_count > UINT32_MAX / ECT_FLASH_SECTOR_BYTES) {
        return ECT_FLASH_ERR_IO;
    }
    for (uint32_t index = 0; index < flash->sector_count; index++) {
        sector_t sector;
        lookup_t lookup = read_sector(ring, index, &sector);
        if (lookup == UNREADABLE || lookup == NEWER) {
            return lookup == NEWER ? ECT_FLASH_ERR_NEWER : ECT_FLASH_ERR_IO;
        }
        if (lookup == FOUND && sector.serial > ring->newest.serial) {
            ring->newest = (ect_flash_place_t){sector.serial, index * ECT_FLASH_SECTOR_BYTES};
            ring->next_sector = index + 1;
            for (int kind = 0; kind < ECT_CHUNK_KINDS; kind++) {
                ring->tails[kind].serial = sector.floors[kind];
                ring->lost[kind] = sector.lost[kind];
            }
        }
    }
    return find_waiting(ring) ? ECT_FLASH_OK : ECT_FLASH_ERR_IO;
}

ect_flash_place_t ect_flash_ring_append(ect_flash_ring_t *ring, const uint8_t *chunk)
{
    ect_flash_place_t place = {0, 0};
    ect_chunk_header_t header;
    if (ect_chunk_peek(chunk, &header) != ECT_CHUNK_OK) {
        return place;
    }
    ect_flash_place_t *head = &ring->heads[header.kind];
    for (uint32_t failures = 0; failures < WRITE_ATTEMPTS; failures++) {
        bool fits = head->serial != 0 && room_at(head->offset) >= record_bytes(&header);
        opening_t opening = fits ? OPEN : open_sector(ring, header.kind, failures);
        if (opening == FULL) {
            break;
        }
        if (opening == FAILED) {
            continue;
        }
        if (write_flash(ring, head->offset + MARK_BYTES, chunk, header.size)) {
            place = *head;
            head->offset += record_bytes(&header);
            ring->waiting[header.kind]++;
            return place;
        }
        mark_released(ring, head->offset);
        head->serial = 0;
    }
    ring->lost[header.kind] += header.count;
    return place;
}

size_t ect_flash_ring_peek(const ect_flash_ring_t *ring, ect_flash_place_t place, uint8_t *chunk)
{
    sector_t sector;
    ect_chunk_header_t header;
    uint32_t offset = place.offset;
    bool waits = read_sector(ring, offset / ECT_FLASH_SECTOR_BYTES, &sector) == FOUND &&
                 sector.serial == place.serial && place.serial >= ring->tails[sector.kind].serial &&
                 seek_in_sector(ring, sector.kind, &offset, &header) == FOUND &&
                 offset == place.offset;
    if (!waits || !read_flash(ring, offset + MARK_BYTES, chunk, header.size)) {
        return 0;
    }
    return ect_is_sealed(chunk, header.size) ? header.size : 0;
}

size_t ect_flash_ring_read(ect_flash_ring_t *ring, ect_chunk_kind_t kind, ect_flash_place_t *place,
                           uint8_t *chunk, size_t capacity)
{
    ect_chunk_header_t header;
    ect_chunk_header_t checked;
    bool oldest = place->serial == 0;
    ect_flash_place_t next = *place;
    if (!oldest) {
        if (seek_in_sector(ring, kind, &next.offset, &header) != FOUND) {
            return 0;
        }
        next.offset += record_bytes(&header);
    }
    ect_flash_place_t *cursor = oldest ? &ring->tails[kind] : &next;
    for (;;) {
        lookup_t lookup = seek(ring, kind, cursor, &header);
        if (oldest && lookup == ABSENT) {
            ring->waiting[kind] = 0; /* damage since the mount may have hidden some */
        }
        if (lookup != FOUND || header.size > capacity ||
            !read_flash(ring, cursor->offset + MARK_BYTES, chunk, header.size)) {
            return 0;
        }
        if (ect_chunk_open(chunk, header.size, &checked) == ECT_CHUNK_OK) {
            *place = *cursor;
            return header.size;
        }
        /* Torn or decayed. Releases are in order, so it goes once it is the oldest. */
        if (!oldest) {
            return 0;
        }
        ect_flash_ring_release(ring, *cursor, &header, false);
    }
}

void ect_flash_ring_release(ect_flash_ring_t *ring, ect_flash_place_t place,
                            const ect_chunk_header_t *header, bool delivered)
{
    ect_flash_place_t *tail = &ring->tails[header->kind];
    if (place.serial < tail->serial) {
        /* Given up and counted while it was on its way. */
        if (delivered && ring->lost[header->kind] >= header->count) {
            ring->lost[header->kind] -= header->count;
        }
        return;
    }
    mark_released(ring, place.offset);
    stop_waiting(ring, header, delivered);
    *tail = (ect_flash_place_t){place.serial, place.offset + record_bytes(header)};
    ect_chunk_header_t following;
    seek(ring, header->kind, tail, &following);
}
