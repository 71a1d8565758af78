/* QEMU's `lx60` machine with the `de233_fpu` core, which has the ESP32's register windows,
 * zero-overhead loops and MAC16 unit. Its semihosting passes POSIX calls straight on. */
#include "board.h"
#include "semihost.h"

enum { SYS_EXIT = 1, SYS_READ = 3, SYS_WRITE = 4, SYS_OPEN = 5, SYS_CLOSE = 6 };

#define PAGE_BYTES 4096u

/* QEMU counts one nanosecond for an instruction, and clocks this core at 40 MHz. */
#define INSTRUCTIONS_PER_TICK 25

int semihost_call(int operation, uintptr_t first, uintptr_t second, uintptr_t third);

int semihost_open(const char *name, bool for_writing)
{
    if (name == NULL) {
        return for_writing ? 1 : 0;
    }
    /* The flags are those of the computer that runs QEMU, so the builder defines them. */
    return semihost_call(SYS_OPEN, (uintptr_t)name, for_writing ? HOST_OPEN_TO_WRITE : 0, 0600);
}

void semihost_close(int file)
{
    semihost_call(SYS_CLOSE, (uintptr_t)file, 0, 0);
}

int semihost_read(int file, void *bytes, size_t capacity)
{
    /* QEMU reads page by page, and after filling one would wait for more. */
    size_t in_page = PAGE_BYTES - (uintptr_t)bytes % PAGE_BYTES;
    return semihost_call(SYS_READ, (uintptr_t)file, (uintptr_t)bytes,
                         capacity < in_page ? capacity : in_page);
}

int semihost_write(int file, const void *bytes, size_t count)
{
    return semihost_call(SYS_WRITE, (uintptr_t)file, (uintptr_t)bytes, count);
}

uint32_t board_instructions(void)
{
    uint32_t ticks;
    __asm__ volatile("rsr %0, ccount" : "=r"(ticks) : : "memory");
    return ticks * INSTRUCTIONS_PER_TICK;
}

void board_exit(int status)
{
    for (;;) {
        semihost_call(SYS_EXIT, (uintptr_t)status, 0, 0);
    }
}

/* The ESP32 has an instruction for a product's high half, and this core does not, so the compiler
 * calls here. Debian's libgcc is for another ABI. */
uint64_t __muldi3(uint64_t left, uint64_t right)
{
    uint32_t a = (uint32_t)left, b = (uint32_t)right;
    /* Volatile, or the optimiser could see a wide product in these lines and call us for it. */
    volatile uint32_t carried = (a >> 16) * (b & 0xffff) + ((a & 0xffff) * (b & 0xffff) >> 16);
    uint32_t middle = (a & 0xffff) * (b >> 16) + (carried & 0xffff);
    uint32_t high = (a >> 16) * (b >> 16) + (carried >> 16) + (middle >> 16);
    high += (uint32_t)(left >> 32) * b + a * (uint32_t)(right >> 32);
    return (uint64_t)high << 32 | a * b;
}
