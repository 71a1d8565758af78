/* Waits between attempts that double up to a limit, with jitter so that devices drift apart. */
#ifndef ECT_BACKOFF_H
#define ECT_BACKOFF_H

#include <stdint.h>

typedef struct {
    uint32_t first_ms;
    uint32_t longest_ms;
    uint32_t ceiling_ms;
    uint32_t random;
} ect_backoff_t;

void ect_backoff_init(ect_backoff_t *backoff, uint32_t first_ms, uint32_t longest_ms,
                      uint32_t seed);

/* After a failure: how long to wait, between half of the present ceiling and all of it. */
uint32_t ect_backoff_next_ms(ect_backoff_t *backoff);

/* After a success: the ceiling is `first_ms` again. */
void ect_backoff_reset(ect_backoff_t *backoff);

#endif
