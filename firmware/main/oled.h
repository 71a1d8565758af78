/* The screen's task and its I2C bus. */
#ifndef OLED_H
#define OLED_H

#include "ect_app.h"

/* Call before analysis starts. A screen that is missing now is used once it is plugged in. */
void oled_start(ect_app_t *app);

void oled_write_counters(ect_writer_t *counters);

#endif
