/* The settings' stored form, as one blob in NVS. ect_port.h has the last two calls' contracts. */
#ifndef SETTINGS_STORE_H
#define SETTINGS_STORE_H

#include <stddef.h>
#include <stdint.h>

/* Call before the radios start, which keep their calibration and pairings in NVS. */
void settings_store_open(void);

int settings_store_load(void *unused, uint8_t *bytes, size_t capacity);
int settings_store_save(void *unused, const uint8_t *bytes, size_t count);

#endif
