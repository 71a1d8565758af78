/* QEMU's `virt` machine. RISC-V borrows Arm's semihosting calls. */
#include "board.h"
#include "semihost.h"

enum { SYS_OPEN = 0x01, SYS_CLOSE = 0x02, SYS_WRITE = 0x05, SYS_READ = 0x06 };
enum { MODE_RB = 1, MODE_WB = 5 };

/* SiFive's test device ends the emulation. */
#define FINISHER (*(volatile uint32_t *)0x100000)
#define FINISHER_WITH_STATUS 0x3333

int semihost_call(int operation, const uintptr_t *arguments);

int semihost_open(const char *name, bool for_writing)
{
    const char *path = name != NULL ? name : ":tt";
    size_t length = 0;
    while (path[length] != '\0') {
        length++;
    }
    uintptr_t arguments[] = {(uintptr_t)path, for_writing ? MODE_WB : MODE_RB, length};
    return semihost_call(SYS_OPEN, arguments);
}

void semihost_close(int file)
{
    uintptr_t argument = (uintptr_t)file;
    semihost_call(SYS_CLOSE, &argument);
}

/* Both calls answer with the number of bytes that were not moved. */
static int transfer(int operation, int file, const void *bytes, size_t count)
{
    uintptr_t arguments[] = {(uintptr_t)file, (uintptr_t)bytes, count};
    int left = semihost_call(operation, arguments);
    return left < 0 ? left : (int)count - left;
}

int semihost_read(int file, void *bytes, size_t capacity)
{
    return transfer(SYS_READ, file, bytes, capacity);
}

int semihost_write(int file, const void *bytes, size_t count)
{
    return transfer(SYS_WRITE, file, bytes, count);
}

uint32_t board_instructions(void)
{
    uint32_t count;
    __asm__ volatile("csrr %0, minstret" : "=r"(count) : : "memory");
    return count;
}

void board_exit(int status)
{
    for (;;) {
        FINISHER = (uint32_t)status << 16 | FINISHER_WITH_STATUS;
    }
}
