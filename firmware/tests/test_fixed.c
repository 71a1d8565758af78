#include <math.h>

#include "check.h"
#include "ect_fixed.h"

static void logarithms_and_roots_are_accurate(void)
{
    uint64_t seed = 1;
    for (int i = 0; i < 200000; i++) {
        int32_t value = i < 5000 ? i + 1 : (int32_t)(check_random(&seed) >> (1 + i % 24)) | 1;
        CHECK_NEAR(ect_log(value), lround(log2(value) * ECT_OCTAVE), 4);
        CHECK_EQ(ect_sqrt(value), (int32_t)sqrt(value));
    }
    CHECK_EQ(ect_sqrt(INT32_MAX), 46340);
    CHECK_EQ(ect_sqrt(-1), 0);
    CHECK_EQ(ect_log(0), 0);
}

int main(void)
{
    RUN(logarithms_and_roots_are_accurate);
    return 0;
}
