/* The words on the screen. */
#ifndef ECT_SCREEN_TEXT_H
#define ECT_SCREEN_TEXT_H

#include "ect_screen.h"

#define ECT_SCREEN_LINE_CHARACTERS (ECT_CANVAS_WIDTH / ECT_GLYPH_PITCH)

typedef struct {
    char text[ECT_SCREEN_LINE_CHARACTERS + 1];
} ect_screen_line_t;

/* An empty line is not drawn. */
typedef struct {
    ect_screen_line_t rate;
    ect_screen_line_t pvcs;
    ect_screen_line_t hrv;
    ect_screen_line_t link;
    ect_screen_line_t upload;
    ect_screen_line_t obstacle; /* why there is no ECG to read */
    ect_screen_line_t alert;
    ect_screen_line_t note;
} ect_screen_text_t;

void ect_screen_compose(const ect_screen_t *screen, const ect_screen_status_t *status,
                        ect_screen_text_t *text);

#endif
