#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <stddef.h>
#include <stdint.h>

#include "ect_front_end.h"

/* Both print beats and events until `read` returns a negative number. It returns how much it has
 * read, or zero after a second in which nothing came. */

/* From a BMD101's bytes. */
int example_run(int (*read)(uint8_t *bytes, size_t capacity));

/* From another board's samples. */
int example_run_board(const ect_front_end_config_t *board,
                      int (*read)(int32_t *samples, size_t capacity));

#endif
