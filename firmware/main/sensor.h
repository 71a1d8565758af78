/* The source of sensor bytes that menuconfig chose: sensor_wired.c or sensor_bluetooth.c. */
#ifndef SENSOR_H
#define SENSOR_H

#include "ect_app.h"

/* After an error the rest of the firmware still runs, so that the screen and the console can tell
 * of it. */
void sensor_start(ect_app_t *app, const ect_settings_t *settings);

/* The wired sensor's bytes, without waiting. Bluetooth's go to ect_app_receive_sensor instead. */
size_t sensor_read(uint8_t *bytes, size_t capacity);

void sensor_write_counters(ect_writer_t *counters);

#endif
