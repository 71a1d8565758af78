#include "ect_backoff.h"

void ect_backoff_init(ect_backoff_t *backoff, uint32_t first_ms, uint32_t longest_ms, uint32_t seed)
{
    *backoff = (ect_backoff_t){first_ms, longest_ms, first_ms, seed};
}

uint32_t ect_backoff_next_ms(ect_backoff_t *backoff)
{
    uint32_t ceiling_ms = backoff->ceiling_ms;
    backoff->ceiling_ms =
        ceiling_ms > backoff->longest_ms / 2 ? backoff->longest_ms : 2 * ceiling_ms;

    /* A linear congruential step. Its low bits are poor, so the high ones are folded in. */
    backoff->random = backoff->random * 1664525u + 1013904223u;
    return ceiling_ms - (backoff->random ^ backoff->random >> 16) % (ceiling_ms / 2 + 1);
}

void ect_backoff_reset(ect_backoff_t *backoff)
{
    backoff->ceiling_ms = backoff->first_ms;
}
