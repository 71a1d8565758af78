/* Whole files, for the model table and the settings. */
#ifndef HOST_FILES_H
#define HOST_FILES_H

#include <stdbool.h>
#include <stddef.h>

/* Aligned for a model, and for the caller to free. NULL, with errno set, if it cannot be read. */
void *host_read_file(const char *path, size_t *size);

/* Replaces the file wholly or not at all. Only its owner may read it. */
bool host_write_file(const char *path, const void *bytes, size_t size);

/* Aligned for a model. Ends the program when memory runs out. */
void *host_allocate(size_t size);

#endif
