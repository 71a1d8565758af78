/* For a file whose code runs once a beat or a second, where flash counts for more than speed. What
 * follows this header is compiled for size, whatever the build asks for. */
#ifndef ECT_SMALL_H
#define ECT_SMALL_H

#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__) &&                           \
    (defined(__riscv) || defined(__XTENSA__))
#pragma GCC optimize("Os")
#endif

#endif
