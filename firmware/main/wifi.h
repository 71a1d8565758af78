/* Keeps the device on its Wi-Fi network, and its clock set. */
#ifndef WIFI_H
#define WIFI_H

#include "ect_settings.h"

/* An error is logged, and leaves the network down for good. */
void wifi_start(const ect_settings_t *settings);

/* Joins the network, with growing pauses between attempts. Call often, from one task. */
void wifi_poll(void);

bool wifi_is_up(void);

/* The radio starts dozing: it stays on its network, and listens once a second. A reply would take
 * as long, so end the doze for each request. */
void wifi_doze(bool dozing);

#endif
