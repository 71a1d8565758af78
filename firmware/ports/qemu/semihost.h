/* The calls that differ between the two instruction sets. A negative result is an error. */
#ifndef ECT_QEMU_SEMIHOST_H
#define ECT_QEMU_SEMIHOST_H

#include <stdbool.h>
#include <stddef.h>

/* With `name` NULL, QEMU's standard input or output. */
int semihost_open(const char *name, bool for_writing);
void semihost_close(int file);
int semihost_read(int file, void *bytes, size_t capacity);
int semihost_write(int file, const void *bytes, size_t count);

#endif
