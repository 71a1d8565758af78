/* The host's stand-in for the OLED. When the recording reaches the sample ECTOPY_SCREEN_SAMPLE, it
 * writes the screen to ECTOPY_SCREEN_FILE as a PBM picture. `ectopy screen` sets the two. */
#ifndef HOST_SCREEN_H
#define HOST_SCREEN_H

#include "ect_app.h"

/* Call after ect_app_init. Does nothing unless both variables are set. */
void host_screen_attach(ect_app_t *app);

#endif
