/* All that the host firmware needs beyond standard C. host_posix.c and host_windows.c provide it.
 * Paths, arguments and variables are UTF-8 on Windows. A function that fails sets errno. */
#ifndef HOST_SYSTEM_H
#define HOST_SYSTEM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define HOST_PATH_BYTES 4096

/* Call first. Makes standard input and output pass bytes unchanged, and gives the arguments. */
char **host_start(char **argv);

/* The value lasts as long as the program. NULL if the variable is not set. */
const char *host_variable(const char *name);

/* Waits for standard input, and returns as soon as there is some. Zero is its end. */
size_t host_read_console(uint8_t *bytes, size_t capacity);

/* Aligned for a model, and for free(). */
void *host_try_allocate(size_t size);

FILE *host_open_to_read(const char *path);

/* Replaces the file wholly or not at all. On POSIX only its owner may read it; on Windows it takes
 * the rights of its folder. */
bool host_write_file(const char *path, const void *bytes, size_t size);

/* Changes to the bytes reach the file even if the process dies. */
uint8_t *host_map_file(const char *path, size_t *size);

/* Sends or receives all of the bytes. `socket` is inherited: a descriptor, or a Windows handle. */
bool host_transfer(uintptr_t socket, uint8_t *bytes, size_t size, bool sending);

/* There is one thread beside the main one, and one lock for the two. */
bool host_start_thread(void (*run)(void));
void host_lock(void);
void host_unlock(void);

void host_sleep_ms(uint32_t ms);
uint64_t host_monotonic_ms(void);

/* From the system's cryptographic generator. */
bool host_random(uint32_t *value);

#endif
