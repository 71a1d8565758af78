/* A 128 by 64 picture of lit and dark pixels, and text to put on it. */
#ifndef ECT_CANVAS_H
#define ECT_CANVAS_H

#include <stdbool.h>
#include <stdint.h>

#define ECT_CANVAS_WIDTH 128
#define ECT_CANVAS_HEIGHT 64
#define ECT_CANVAS_PAGES (ECT_CANVAS_HEIGHT / 8)

#define ECT_GLYPH_HEIGHT 7
#define ECT_GLYPH_PITCH 6 /* with the gap that follows it */

/* Beside capitals, digits and "-.%", the font has these signs. Anything else is a space. */
#define ECT_GLYPH_HEART "\x01"
#define ECT_GLYPH_TICK "\x02"
#define ECT_GLYPH_CROSS "\x03"
#define ECT_GLYPH_UPLOAD "\x04"

/* In the SSD1306's order: a byte is eight pixels of one column, with the top one in bit 0. */
typedef union {
    uint8_t pages[ECT_CANVAS_PAGES][ECT_CANVAS_WIDTH];
    uint32_t words[ECT_CANVAS_PAGES][ECT_CANVAS_WIDTH / 4]; /* to compare four columns at once */
} ect_canvas_t;

typedef enum {
    ECT_BRIGHTNESS_FULL = 0,
    ECT_BRIGHTNESS_DIM = 1,
    ECT_BRIGHTNESS_OFF = 2,
} ect_brightness_t;

/* The origin is the top left corner. What falls outside the picture is left out. */
void ect_canvas_fill(ect_canvas_t *canvas, int x, int y, int width, int height, bool lit);

/* Sets the strokes alone, each dot as `scale` by `scale` pixels. */
void ect_canvas_write(ect_canvas_t *canvas, int x, int y, const char *text, int scale, bool lit);

/* At scale 1, without the last gap. */
int ect_canvas_text_width(const char *text);

static inline bool ect_canvas_is_lit(const ect_canvas_t *canvas, int x, int y)
{
    return canvas->pages[y / 8][x] >> (y % 8) & 1;
}

#endif
