#define _CRT_RAND_S
#include "host_system.h"

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#include <errno.h>
#include <fcntl.h>
#include <io.h>
#include <process.h>
#include <shellapi.h>
#include <stdlib.h>

#include "ect_model.h"

#if MEMORY_ALLOCATION_ALIGNMENT < ECT_MODEL_ALIGNMENT
#error "malloc does not align a model here; build for 64-bit Windows"
#endif

#define SHARE_ALL (FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE)

typedef struct {
    wchar_t text[HOST_PATH_BYTES];
} wide_t;

static SRWLOCK s_lock = SRWLOCK_INIT;
static void (*s_run)(void);

static bool widen(const char *text, wide_t *wide)
{
    return MultiByteToWideChar(CP_UTF8, 0, text, -1, wide->text, HOST_PATH_BYTES) > 0;
}

static char *narrow(const wchar_t *wide)
{
    int size = WideCharToMultiByte(CP_UTF8, 0, wide, -1, NULL, 0, NULL, NULL);
    char *text = malloc((size_t)size);
    if (text != NULL) {
        WideCharToMultiByte(CP_UTF8, 0, wide, -1, text, size, NULL, NULL);
    }
    return text;
}

static void set_errno_from_system(void)
{
    DWORD error = GetLastError();
    bool absent = error == ERROR_FILE_NOT_FOUND || error == ERROR_PATH_NOT_FOUND;
    bool denied = error == ERROR_ACCESS_DENIED || error == ERROR_SHARING_VIOLATION;
    errno = absent ? ENOENT : denied ? EACCES : EIO;
}

/* main's own arguments have lost whatever the legacy code page lacks. */
char **host_start(char **argv)
{
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);

    int count = 0;
    wchar_t **wide = CommandLineToArgvW(GetCommandLineW(), &count);
    for (int i = 0; i < count && argv[i] != NULL; i++) {
        char *text = narrow(wide[i]);
        argv[i] = text != NULL ? text : argv[i];
    }
    LocalFree(wide);
    return argv;
}

const char *host_variable(const char *name)
{
    wide_t wide;
    const wchar_t *value = widen(name, &wide) ? _wgetenv(wide.text) : NULL;
    return value != NULL ? narrow(value) : NULL;
}

size_t host_read_console(uint8_t *bytes, size_t capacity)
{
    int count = _read(_fileno(stdin), bytes, (unsigned)capacity);
    return count > 0 ? (size_t)count : 0;
}

void *host_try_allocate(size_t size)
{
    return malloc(size);
}

FILE *host_open_to_read(const char *path)
{
    wide_t wide;
    errno = ENAMETOOLONG;
    return widen(path, &wide) ? _wfopen(wide.text, L"rb") : NULL;
}

bool host_write_file(const char *path, const void *bytes, size_t size)
{
    char name[HOST_PATH_BYTES];
    wide_t draft, target;
    int length = snprintf(name, sizeof name, "%s.%lu", path, GetCurrentProcessId());
    if (length >= (int)sizeof name || !widen(name, &draft) || !widen(path, &target)) {
        errno = ENAMETOOLONG;
        return false;
    }
    FILE *file = _wfopen(draft.text, L"wb");
    if (file == NULL) {
        return false;
    }
    bool written = fwrite(bytes, 1, size, file) == size;
    written &= fclose(file) == 0;
    if (written && MoveFileExW(draft.text, target.text, MOVEFILE_REPLACE_EXISTING)) {
        return true;
    }
    set_errno_from_system();
    DeleteFileW(draft.text);
    return false;
}

uint8_t *host_map_file(const char *path, size_t *size)
{
    wide_t wide;
    HANDLE file = INVALID_HANDLE_VALUE;
    if (widen(path, &wide)) {
        file = CreateFileW(wide.text, GENERIC_READ | GENERIC_WRITE, SHARE_ALL, NULL, OPEN_EXISTING,
                           FILE_ATTRIBUTE_NORMAL, NULL);
    }
    if (file == INVALID_HANDLE_VALUE) {
        set_errno_from_system();
        return NULL;
    }
    LARGE_INTEGER length;
    HANDLE mapping = NULL;
    uint8_t *bytes = NULL;
    if (GetFileSizeEx(file, &length)) {
        *size = (size_t)length.QuadPart;
        mapping = CreateFileMappingW(file, NULL, PAGE_READWRITE, 0, 0, NULL);
    }
    if (mapping != NULL) {
        bytes = MapViewOfFile(mapping, FILE_MAP_WRITE, 0, 0, 0);
        CloseHandle(mapping);
    }
    if (bytes == NULL) {
        set_errno_from_system();
    }
    CloseHandle(file);
    return bytes;
}

/* As a file, since Winsock may not know a socket that another process made. */
bool host_transfer(uintptr_t socket, uint8_t *bytes, size_t size, bool sending)
{
    HANDLE handle = (HANDLE)socket;
    while (size > 0) {
        OVERLAPPED progress = {0};
        BOOL finished = sending ? WriteFile(handle, bytes, (DWORD)size, NULL, &progress)
                                : ReadFile(handle, bytes, (DWORD)size, NULL, &progress);
        DWORD done = 0;
        if ((!finished && GetLastError() != ERROR_IO_PENDING) ||
            !GetOverlappedResult(handle, &progress, &done, TRUE) || done == 0) {
            errno = EPIPE;
            return false;
        }
        bytes += done;
        size -= done;
    }
    return true;
}

static void run_thread(void *unused)
{
    (void)unused;
    s_run();
}

bool host_start_thread(void (*run)(void))
{
    s_run = run;
    return _beginthread(run_thread, 0, NULL) != (uintptr_t)-1;
}

void host_lock(void)
{
    AcquireSRWLockExclusive(&s_lock);
}

void host_unlock(void)
{
    ReleaseSRWLockExclusive(&s_lock);
}

void host_sleep_ms(uint32_t ms)
{
    Sleep(ms);
}

uint64_t host_monotonic_ms(void)
{
    return GetTickCount64();
}

bool host_random(uint32_t *value)
{
    unsigned int random;
    bool drawn = rand_s(&random) == 0;
    *value = random;
    return drawn;
}

#endif
