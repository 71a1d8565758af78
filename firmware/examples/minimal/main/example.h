#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <stddef.h>
#include <stdint.h>

/* Prints beats and events until `read_sensor` returns a negative number. That function returns how
 * many of the BMD101's bytes it has read, or zero after a second in which none came. */
int example_run(int (*read_sensor)(uint8_t *bytes, size_t capacity));

#endif
