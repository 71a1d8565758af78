/* Shows a canvas on a 128 by 64 SSD1306 OLED over I2C. The screen may come and go at any time. */
#ifndef ECT_SSD1306_H
#define ECT_SSD1306_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_canvas.h"

/* A dip in its supply resets the controller with no sign on the bus, so it is set up again after
 * this many frames. */
#define ECT_SSD1306_SETUP_FRAMES 50

typedef struct {
    void *context;
    /* One I2C write to the screen's address; false unless all of it was acknowledged. May block. */
    bool (*write)(void *context, const uint8_t *bytes, size_t count);
    bool upside_down;
    ect_brightness_t brightness; /* of the next frame */
    /* Private; start them at zero. */
    uint8_t frames_until_setup;
    ect_brightness_t shown_brightness;
    ect_canvas_t shown;
} ect_ssd1306_t;

/* Sends what has changed since the last frame, and first sets the controller up if it needs that.
 * Returns false at the first write that fails; the next call then starts afresh. */
bool ect_ssd1306_show(ect_ssd1306_t *display, const ect_canvas_t *canvas);

#endif
