/* The start-up code alone, whose size the benchmark takes from footprint.c's. */
#include "board.h"

int main(void)
{
    uint8_t byte;
    return (int)board_read(&byte, sizeof byte);
}
