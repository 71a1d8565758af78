#include "host_flash.h"

#include <stdlib.h>
#include <string.h>

#include "host_system.h"

/* Writes `bytes`, or erases if there are none. */
static int change(host_flash_t *file, uint32_t offset, const uint8_t *bytes, size_t size)
{
    bool cut = ++file->operations == file->cut_at;
    if (cut && file->cut_percent < 100) {
        size = size * file->cut_percent / 100;
    }
    for (size_t i = 0; i < size; i++) {
        file->bytes[offset + i] = bytes ? file->bytes[offset + i] & bytes[i] : 0xff;
    }
    if (cut) {
        _Exit(HOST_FLASH_POWER_CUT);
    }
    return 0;
}

static int read_file(void *context, uint32_t offset, void *bytes, size_t size)
{
    const host_flash_t *file = context;
    memcpy(bytes, file->bytes + offset, size);
    return 0;
}

static int write_file(void *file, uint32_t offset, const void *bytes, size_t size)
{
    return change(file, offset, bytes, size);
}

static int erase_file(void *file, uint32_t offset)
{
    return change(file, offset, NULL, ECT_FLASH_SECTOR_BYTES);
}

bool host_flash_open(host_flash_t *file, const char *path, ect_flash_t *flash)
{
    size_t size;
    file->bytes = host_map_file(path, &size);
    if (file->bytes == NULL) {
        return false;
    }
    *flash = (ect_flash_t){file, (uint32_t)(size / ECT_FLASH_SECTOR_BYTES), read_file, write_file,
                           erase_file};
    return true;
}
