/* NOR flash in a file, with a power cut on request. */
#ifndef HOST_FLASH_H
#define HOST_FLASH_H

#include "ect_flash_ring.h"

/* The exit status after a power cut. */
#define HOST_FLASH_POWER_CUT 75

typedef struct {
    uint8_t *bytes;
    /* The process dies in this write or erase, counted from one. Zero is never. */
    unsigned long cut_at;
    unsigned long cut_percent; /* how much of it is done by then */
    unsigned long operations;
} host_flash_t;

/* The file's size is the partition's. False, with errno set, if it cannot be mapped. */
bool host_flash_open(host_flash_t *file, const char *path, ect_flash_t *flash);

#endif
