/* Assertions for the C tests and fuzz harnesses. The first failure says where and aborts, which
 * is also what libFuzzer takes as a finding. */
#ifndef ECT_CHECK_H
#define ECT_CHECK_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) check_true((condition) ? 1 : 0, #condition, __FILE__, __LINE__)

/* For integers. Each argument is evaluated once. */
#define CHECK_EQ(actual, expected) CHECK_NEAR(actual, expected, 0)
#define CHECK_NEAR(actual, expected, tolerance)                                                    \
    check_near((long long)(actual), (long long)(expected), (tolerance), #actual, __FILE__, __LINE__)

#define CHECK_BYTES(actual, expected, size)                                                        \
    check_bytes((actual), (expected), (size), #actual, __FILE__, __LINE__)

/* Calls `void test(void)`, naming it first so that a crash can be placed. */
#define RUN(test) (fprintf(stderr, "%s\n", #test), test())

static inline void check_true(int holds, const char *text, const char *file, int line)
{
    if (!holds) {
        fprintf(stderr, "%s:%d: %s is false\n", file, line, text);
        abort();
    }
}

static inline void check_near(long long actual, long long expected, unsigned long long tolerance,
                              const char *text, const char *file, int line)
{
    unsigned long long low = (unsigned long long)(actual < expected ? actual : expected);
    unsigned long long high = (unsigned long long)(actual < expected ? expected : actual);
    if (high - low > tolerance) {
        fprintf(stderr, "%s:%d: %s is %lld, not %lld +/- %llu\n", file, line, text, actual,
                expected, tolerance);
        abort();
    }
}

static inline void check_bytes(const void *actual, const void *expected, size_t size,
                               const char *text, const char *file, int line)
{
    const uint8_t *got = (const uint8_t *)actual;
    const uint8_t *wanted = (const uint8_t *)expected;
    for (size_t i = 0; i < size; i++) {
        if (got[i] != wanted[i]) {
            fprintf(stderr, "%s:%d: byte %zu of %s is 0x%02X, not 0x%02X\n", file, line, i, text,
                    got[i], wanted[i]);
            abort();
        }
    }
}

/* The next number of a seeded sequence that is the same on every platform: the high half of
 * Knuth's 64-bit linear congruential generator. Any seed will do. */
static inline uint32_t check_random(uint64_t *state)
{
    *state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (uint32_t)(*state >> 32);
}

#endif
