/* What the processor offers the kernels. Assembly includes this too. */
#ifndef ECT_TARGET_H
#define ECT_TARGET_H

#if defined(__XTENSA__) && defined(ESP_PLATFORM)
#include "xtensa/config/core-isa.h"
#define ECT_HAVE_MAC16                                                                             \
    (XCHAL_HAVE_MAC16 && XCHAL_HAVE_LOOPS && XCHAL_HAVE_CLAMPS) /* not the S2                      \
                                                                 */
#define ECT_HAVE_MULTIPLY_HIGH XCHAL_HAVE_MUL32_HIGH
#elif defined(__XTENSA__)
/* QEMU's core has the ESP32's instructions, but for the high half of a product. */
#define ECT_HAVE_MAC16 1
#define ECT_HAVE_MULTIPLY_HIGH 0
#else
#define ECT_HAVE_MAC16 0
#define ECT_HAVE_MULTIPLY_HIGH 1
#endif

/* Whether dot products of 16-bit values beat register blocking. */
#if ECT_HAVE_MAC16 || defined(__SSE2__) || defined(__ARM_NEON)
#define ECT_PREFER_WIDENED 1
#else
#define ECT_PREFER_WIDENED 0
#endif

#endif
