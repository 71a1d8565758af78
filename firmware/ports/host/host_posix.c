#define _POSIX_C_SOURCE 200809L
#include "host_system.h"

#ifndef _WIN32

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "ect_model.h"

static pthread_mutex_t s_lock = PTHREAD_MUTEX_INITIALIZER;
static void (*s_run)(void);

char **host_start(char **argv)
{
    return argv;
}

const char *host_variable(const char *name)
{
    return getenv(name);
}

size_t host_read_console(uint8_t *bytes, size_t capacity)
{
    ssize_t count = read(STDIN_FILENO, bytes, capacity);
    return count > 0 ? (size_t)count : 0;
}

void *host_try_allocate(size_t size)
{
    void *memory;
    return posix_memalign(&memory, ECT_MODEL_ALIGNMENT, size) == 0 ? memory : NULL;
}

FILE *host_open_to_read(const char *path)
{
    return fopen(path, "rb");
}

bool host_write_file(const char *path, const void *bytes, size_t size)
{
    char draft[HOST_PATH_BYTES];
    if (snprintf(draft, sizeof draft, "%s.XXXXXX", path) >= (int)sizeof draft) {
        errno = ENAMETOOLONG;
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

uint8_t *host_map_file(const char *path, size_t *size)
{
    int file = open(path, O_RDWR);
    if (file < 0) {
        return NULL;
    }
    struct stat status;
    void *bytes = MAP_FAILED;
    if (fstat(file, &status) == 0) {
        *size = (size_t)status.st_size;
        bytes = mmap(NULL, *size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    }
    close(file);
    return bytes == MAP_FAILED ? NULL : bytes;
}

bool host_transfer(uintptr_t socket, uint8_t *bytes, size_t size, bool sending)
{
    while (size > 0) {
        ssize_t done = sending ? write((int)socket, bytes, size) : read((int)socket, bytes, size);
        if (done > 0) {
            bytes += done;
            size -= (size_t)done;
        } else if (done == 0 || errno != EINTR) {
            return false;
        }
    }
    return true;
}

static void *run_thread(void *unused)
{
    s_run();
    return unused;
}

bool host_start_thread(void (*run)(void))
{
    pthread_t thread;
    s_run = run;
    return pthread_create(&thread, NULL, run_thread, NULL) == 0;
}

void host_lock(void)
{
    pthread_mutex_lock(&s_lock);
}

void host_unlock(void)
{
    pthread_mutex_unlock(&s_lock);
}

void host_sleep_ms(uint32_t ms)
{
    nanosleep(&(struct timespec){ms / 1000, (long)(ms % 1000) * 1000000}, NULL);
}

uint64_t host_monotonic_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

bool host_random(uint32_t *value)
{
    FILE *source = fopen("/dev/urandom", "rb");
    if (source == NULL) {
        return false;
    }
    bool whole = fread(value, sizeof *value, 1, source) == 1;
    fclose(source);
    return whole;
}

#endif
