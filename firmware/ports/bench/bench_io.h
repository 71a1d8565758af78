/* The benchmark programs exchange raw little-endian values with `ectopy.bench`. */
#ifndef ECT_BENCH_IO_H
#define ECT_BENCH_IO_H

#include "board.h"

/* Returns less than `count` only at the end of the input. */
static inline size_t bench_read(void *bytes, size_t count)
{
    size_t done = 0, got;
    while (done < count && (got = board_read((uint8_t *)bytes + done, count - done)) > 0) {
        done += got;
    }
    return done;
}

static inline void bench_write_word(uint32_t word)
{
    board_write(&word, sizeof word);
}

#endif
