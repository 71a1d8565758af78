#include "board.h"

#include "semihost.h"

static int s_input = -1;
static int s_output = -1;

static bool write_all(int file, const uint8_t *bytes, size_t count)
{
    while (count > 0) {
        int written = semihost_write(file, bytes, count);
        if (written <= 0) {
            return false;
        }
        bytes += written;
        count -= (size_t)written;
    }
    return true;
}

size_t board_read(void *bytes, size_t capacity)
{
    if (s_input < 0) {
        s_input = semihost_open(NULL, false);
    }
    int count = semihost_read(s_input, bytes, capacity);
    return count > 0 ? (size_t)count : 0;
}

void board_write(const void *bytes, size_t count)
{
    if (s_output < 0) {
        s_output = semihost_open(NULL, true);
    }
    if (!write_all(s_output, bytes, count)) {
        board_exit(1);
    }
}

int board_load_file(const char *name, void *bytes, size_t capacity)
{
    int file = semihost_open(name, false);
    if (file < 0) {
        return -1;
    }
    size_t length = 0;
    int count = 1;
    while (count > 0 && length < capacity) {
        count = semihost_read(file, (uint8_t *)bytes + length, capacity - length);
        length += count > 0 ? (size_t)count : 0;
    }
    semihost_close(file);
    return count < 0 ? -1 : (int)length;
}

bool board_save_file(const char *name, const void *bytes, size_t count)
{
    int file = semihost_open(name, true);
    if (file < 0) {
        return false;
    }
    bool saved = write_all(file, bytes, count);
    semihost_close(file);
    return saved;
}
