#define _POSIX_C_SOURCE 200809L

#include "host_files.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ect_model.h"

void *host_allocate(size_t size)
{
    void *memory;
    if (posix_memalign(&memory, ECT_MODEL_ALIGNMENT, size > 0 ? size : 1) != 0) {
        fputs("out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    return memory;
}

void *host_read_file(const char *path, size_t *size)
{
    struct stat status;
    FILE *file = stat(path, &status) == 0 ? fopen(path, "rb") : NULL;
    if (file == NULL) {
        return NULL;
    }
    *size = (size_t)status.st_size;
    void *bytes = host_allocate(*size);
    bool whole = fread(bytes, 1, *size, file) == *size;
    fclose(file);
    if (!whole) {
        free(bytes);
        errno = EIO;
        return NULL;
    }
    return bytes;
}

bool host_write_file(const char *path, const void *bytes, size_t size)
{
    char draft[FILENAME_MAX];
    if (snprintf(draft, sizeof draft, "%s.XXXXXX", path) >= (int)sizeof draft) {
        return false;
    }
    int file = mkstemp(draft);
    if (file < 0) {
        return false;
    }
    bool written = write(file, bytes, size) == (ssize_t)size;
    written &= close(file) == 0;
    if (written && rename(draft, path) == 0) {
        return true;
    }
    unlink(draft);
    return false;
}
