/* What a bare-metal program can ask of QEMU. Its `int main(void)` gives QEMU's exit status; a
 * CPU exception gives 100 plus the cause.
 *
 * Bytes go by semihosting, a block at a time. QEMU's 16550 takes a trap and a system call for each
 * byte, and would keep a core busy while the program waits. */
#ifndef ECT_QEMU_BOARD_H
#define ECT_QEMU_BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Waits for at least one byte of QEMU's standard input. Returns how many; zero at its end. */
size_t board_read(void *bytes, size_t capacity);

/* To QEMU's standard output. */
void board_write(const void *bytes, size_t count);

/* Files in QEMU's working folder. Loading returns the length, or -1 if the file cannot be read. */
int board_load_file(const char *name, void *bytes, size_t capacity);
bool board_save_file(const char *name, const void *bytes, size_t count);

/* Instructions run so far, wrapping at 32 bits: exact on RISC-V, in steps of 25 on Xtensa. */
uint32_t board_instructions(void);

__attribute__((noreturn)) void board_exit(int status);

#endif
