/* The platform of ect_uplink: its flash partition, its clocks and its two tasks. */
#ifndef UPLOAD_H
#define UPLOAD_H

#include "ect_screen.h"

/* Call before the radios and the other tasks start. Does nothing unless the settings ask for it. */
void upload_open(ect_app_t *app, const ect_settings_t *settings);

/* Starts Wi-Fi. Without it the recording is still kept in flash. */
void upload_start(const ect_settings_t *settings);

/* Fills in the upload's part. Any task. */
void upload_describe(ect_screen_status_t *status);

void upload_write_counters(ect_writer_t *counters);

#endif
