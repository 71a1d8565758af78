#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "example.h"

static const char s_usage[] =
    "usage: ectopy_example < BMD101_CAPTURE\n"
    "       ectopy_example RATE_HZ LOWEST HIGHEST [COUNTS_PER_MV] < ONE_COUNT_A_LINE\n";

static int read_capture(uint8_t *bytes, size_t capacity)
{
    size_t count = fread(bytes, 1, capacity, stdin);
    return count > 0 ? (int)count : -1;
}

static int read_counts(int32_t *samples, size_t capacity)
{
    size_t count = 0;
    for (long value; count < capacity && scanf("%ld", &value) == 1;) {
        samples[count++] = (int32_t)value;
    }
    return count > 0 ? (int)count : -1;
}

int main(int argc, char **argv)
{
    if (argc == 1) {
#ifdef _WIN32
        _setmode(_fileno(stdin), _O_BINARY);
#endif
        return example_run(read_capture) != 0;
    }
    if (argc != 4 && argc != 5) {
        fputs(s_usage, stderr);
        return 2;
    }
    const ect_front_end_config_t board = {
        .rate_hz = atoi(argv[1]),
        .lowest = atoi(argv[2]),
        .highest = atoi(argv[3]),
        .counts_per_mv = argc == 5 ? atoi(argv[4]) : 0,
    };
    if (example_run_board(&board, read_counts) != 0) {
        return 1;
    }
    if (!feof(stdin)) {
        fputs("stopped at text that is not a whole number\n", stderr);
        return 1;
    }
    return 0;
}
