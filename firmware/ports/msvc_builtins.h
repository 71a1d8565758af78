/* The GNU C that the components use, in MSVC's terms. The build forces this into every file that
 * MSVC compiles. It is no business of clang-cl, which knows these names. */
#ifndef MSVC_BUILTINS_H
#define MSVC_BUILTINS_H

#include <intrin.h>

/* One attribute at a time, written before the type. One that is not listed fails to compile. */
#define __attribute__(list) ECT_MSVC_ATTRIBUTE list
#define ECT_MSVC_ATTRIBUTE(name) ECT_MSVC_##name
#define ECT_MSVC_aligned(bytes) __declspec(align(bytes))
#define ECT_MSVC_noinline __declspec(noinline)
#define ECT_MSVC_always_inline
#define ECT_MSVC_may_alias /* MSVC lets every type alias */
#define ECT_MSVC_unused

#define __builtin_expect(value, expected) (value)
#define __builtin_clz ect_msvc_clz
#define __builtin_ctz ect_msvc_ctz
#define __builtin_popcount ect_msvc_popcount
#define __atomic_thread_fence(order) ect_msvc_fence()

static inline int ect_msvc_clz(unsigned value)
{
    unsigned long bit;
    _BitScanReverse(&bit, value);
    return 31 - (int)bit;
}

static inline int ect_msvc_ctz(unsigned value)
{
    unsigned long bit;
    _BitScanForward(&bit, value);
    return (int)bit;
}

static inline int ect_msvc_popcount(unsigned value)
{
    int count = 0;
    for (; value != 0; value &= value - 1) {
        count++;
    }
    return count;
}

/* An interlocked operation is a full barrier on every processor. */
static inline void ect_msvc_fence(void)
{
    volatile long guard = 0;
    _InterlockedIncrement(&guard);
}

#endif
