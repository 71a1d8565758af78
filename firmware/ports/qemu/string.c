/* A word at a time where it can, as the ESP32's ROM does, so that instruction counts are fair. */
#include <stdint.h>
#include <string.h>

typedef uint32_t __attribute__((may_alias)) word_t;

static void *copy_forward(void *to, const void *from, size_t count)
{
    uint8_t *out = to;
    const uint8_t *in = from;
    if (((uintptr_t)out | (uintptr_t)in) % sizeof(word_t) == 0) {
        for (; count >= sizeof(word_t); count -= sizeof(word_t)) {
            *(word_t *)out = *(const word_t *)in;
            out += sizeof(word_t);
            in += sizeof(word_t);
        }
    }
    while (count--) {
        *out++ = *in++;
    }
    return to;
}

void *memcpy(void *restrict to, const void *restrict from, size_t count)
{
    return copy_forward(to, from, count);
}

void *memmove(void *to, const void *from, size_t count)
{
    if ((uintptr_t)to - (uintptr_t)from >= count) {
        return copy_forward(to, from, count);
    }
    while (count--) {
        ((uint8_t *)to)[count] = ((const uint8_t *)from)[count];
    }
    return to;
}

void *memset(void *to, int value, size_t count)
{
    uint8_t *out = to;
    if ((uintptr_t)out % sizeof(word_t) == 0) {
        word_t word = (uint8_t)value * 0x01010101u;
        for (; count >= sizeof(word_t); count -= sizeof(word_t)) {
            *(word_t *)out = word;
            out += sizeof(word_t);
        }
    }
    while (count--) {
        *out++ = (uint8_t)value;
    }
    return to;
}

int memcmp(const void *left, const void *right, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        int difference = ((const uint8_t *)left)[i] - ((const uint8_t *)right)[i];
        if (difference != 0) {
            return difference;
        }
    }
    return 0;
}
