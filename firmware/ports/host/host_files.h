/* Whole files, for the model table and the settings. */
#ifndef HOST_FILES_H
#define HOST_FILES_H

#include "host_system.h"

/* Aligned for a model, and for the caller to free. NULL, with errno set, if it cannot be read. */
void *host_read_file(const char *path, size_t *size);

/* Aligned for a model. Ends the program when memory runs out. */
void *host_allocate(size_t size);

#endif
