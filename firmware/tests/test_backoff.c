#include "check.h"
#include "ect_backoff.h"

static void waits_double_up_to_the_limit_and_start_over(void)
{
    const uint32_t ceilings_ms[] = {1000, 2000, 4000, 8000, 16000, 30000, 30000};
    for (uint32_t seed = 0; seed < 100; seed++) {
        ect_backoff_t backoff;
        ect_backoff_init(&backoff, 1000, 30000, seed);
        for (int round = 0; round < 2; round++) {
            for (size_t i = 0; i < sizeof ceilings_ms / sizeof *ceilings_ms; i++) {
                uint32_t ceiling_ms = ceilings_ms[i];
                CHECK_NEAR(ect_backoff_next_ms(&backoff), ceiling_ms * 3 / 4, ceiling_ms / 4);
            }
            ect_backoff_reset(&backoff);
        }
    }
}

static void the_largest_limit_does_not_overflow(void)
{
    ect_backoff_t backoff;
    ect_backoff_init(&backoff, 3, UINT32_MAX, 7);
    for (int i = 0; i < 40; i++) {
        ect_backoff_next_ms(&backoff);
    }
    CHECK(ect_backoff_next_ms(&backoff) >= UINT32_MAX / 2);
}

static void neighbouring_seeds_spread_out(void)
{
    int tenths[10] = {0};
    for (uint32_t seed = 0; seed < 1000; seed++) {
        ect_backoff_t backoff;
        ect_backoff_init(&backoff, 2000, 2000, seed);
        tenths[(ect_backoff_next_ms(&backoff) - 1000) / 100 % 10]++;
    }
    for (int i = 0; i < 10; i++) {
        CHECK_NEAR(tenths[i], 100, 40);
    }
}

int main(void)
{
    RUN(waits_double_up_to_the_limit_and_start_over);
    RUN(the_largest_limit_does_not_overflow);
    RUN(neighbouring_seeds_spread_out);
    return 0;
}
