/* ectopy_example < capture.bin */
#include <stdio.h>

#include "example.h"

static int read_capture(uint8_t *bytes, size_t capacity)
{
    size_t count = fread(bytes, 1, capacity, stdin);
    return count > 0 ? (int)count : -1;
}

int main(void)
{
    return example_run(read_capture) != 0;
}
