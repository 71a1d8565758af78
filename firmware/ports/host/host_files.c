#include "host_files.h"

#include <errno.h>
#include <stdlib.h>

void *host_allocate(size_t size)
{
    void *memory = host_try_allocate(size > 0 ? size : 1);
    if (memory == NULL) {
        fputs("out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    return memory;
}

void *host_read_file(const char *path, size_t *size)
{
    FILE *file = host_open_to_read(path);
    if (file == NULL) {
        return NULL;
    }
    /* A folder opens too, and claims any length, but fails to give a byte. */
    bool readable = fgetc(file) != EOF || !ferror(file);
    long length = readable && fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1;
    rewind(file);
    *size = length > 0 ? (size_t)length : 0;
    void *bytes = host_allocate(*size);
    bool whole = length >= 0 && fread(bytes, 1, *size, file) == *size;
    fclose(file);
    if (!whole) {
        free(bytes);
        errno = EIO;
        return NULL;
    }
    return bytes;
}
