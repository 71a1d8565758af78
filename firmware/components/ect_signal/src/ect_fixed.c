#include "ect_fixed.h"

/* Zero for zero. */
static inline int highest_bit(uint32_t value)
{
    static const uint8_t of_six_bits[64] = {0, 0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3,
                                            4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4,
                                            5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5,
                                            5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5};
    int bit = 0;
    for (; value >= 64; value >>= 6) {
        bit += 6;
    }
    return bit + of_six_bits[value];
}

int32_t ect_log(int32_t value)
{
    uint32_t magnitude = (uint32_t)ect_max(value, 1);
    int octave = highest_bit(magnitude);
    int32_t fraction = (int32_t)((magnitude << (31 - octave)) >> 23) & 0xff;
    /* log2(1 + f) is close to f + 0.347 f (1 - f). */
    return octave * ECT_OCTAVE + fraction + ((fraction * (256 - fraction) * 89 + 32768) >> 16);
}

int32_t ect_sqrt(int32_t value)
{
    if (value <= 0) {
        return 0;
    }
    int32_t root = 2 << (highest_bit((uint32_t)value) / 2);
    for (;;) { /* Newton's method falls to the root from above in at most five steps. */
        int32_t next = (root + value / root) / 2;
        if (next >= root) {
            return root;
        }
        root = next;
    }
}

void ect_sort_least(int32_t *least, int kept, const int32_t *values, int count)
{
    for (int i = 0; i < count; i++) {
        int32_t value = values[i];
        if (i >= kept && value >= least[kept - 1]) {
            continue;
        }
        int place = ect_min(i, kept - 1);
        for (; place > 0 && least[place - 1] > value; place--) {
            least[place] = least[place - 1];
        }
        least[place] = value;
    }
}
