/* What the OLED shows (docs/screen.md).
 *
 * The application's task keeps an ect_screen_t up to date through its observer, and any other task
 * draws from it. There is no lock, so analysis never waits: at worst one frame has a stale column.
 */
#ifndef ECT_SCREEN_H
#define ECT_SCREEN_H

#include "ect_app.h"
#include "ect_canvas.h"
#include "ect_uplink.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_SCREEN_COLUMN_HZ 32  /* so four seconds fit */
#define ECT_SCREEN_GAP_COLUMNS 6 /* dark, between the newest of the trace and the oldest */
#define ECT_SCREEN_ALERT_S 10    /* how long an event is shown after it has been reported */
#define ECT_SCREEN_TURN_MS 2000  /* messages that share a line take turns */
#define ECT_SCREEN_LINE_CHARACTERS (ECT_CANVAS_WIDTH / ECT_GLYPH_PITCH)

/* Private, like the fields of the next: complete only so that the caller can own it. */
typedef struct {
    int16_t low;
    int16_t high;
    bool filled;
    bool pvc;
} ect_screen_column_t;

/* All zero is an empty screen. */
typedef struct {
    volatile ect_screen_column_t columns[ECT_CANVAS_WIDTH]; /* from left to right */
    volatile uint32_t newest;                               /* counts columns, and may wrap */
    volatile uint16_t lingering; /* bit (1 << kind) for each event that has ended but is shown */
    uint16_t alert_columns[ECT_EVENT_KIND_COUNT]; /* left until such an alert goes */
    volatile int32_t below, above; /* how far the scale reaches beyond its smallest */
    volatile uint16_t redraws;     /* counts the changes that touch every column */
    volatile uint16_t mark_changes;
} ect_screen_t;

typedef struct {
    ect_app_status_t app;
    bool upload_wanted;              /* without it the next two are not read */
    ect_uplink_error_t upload_error; /* what ect_uplink_init returned */
    ect_uplink_status_t upload;
    uint32_t clock_ms; /* from any start */
    bool wake;         /* the wearer asks to see the screen */
} ect_screen_status_t;

/* Private, like the next. All that follows the text is zero. */
typedef struct {
    char text[ECT_SCREEN_LINE_CHARACTERS + 1];
} ect_screen_line_t;

typedef struct {
    ect_screen_line_t grave; /* in place of the next five */
    ect_screen_line_t rate;
    ect_screen_line_t pvcs;
    ect_screen_line_t hrv;
    ect_screen_line_t link;
    ect_screen_line_t upload;
    ect_screen_line_t obstacle; /* why there is no ECG to read */
    ect_screen_line_t alert;
    ect_screen_line_t note;
} ect_screen_text_t;

/* What the drawing task remembers from one frame to the next. */
typedef struct {
    uint32_t dim_after_ms; /* since the screen was last woken; zero is never */
    uint32_t off_after_ms;
    /* Private; start them at zero. */
    uint32_t clock_ms;
    uint32_t quiet_ms;
    uint32_t conditions;
    bool drawn;
    uint32_t newest;
    uint16_t redraws;
    uint16_t mark_changes;
    ect_screen_text_t text;
} ect_screen_view_t;

/* For ect_app_observe. */
ect_observer_t ect_screen_observer(ect_screen_t *screen);

/* Draws what has changed since the last call, whose canvas this must be, and returns how bright it
 * is to be shown. While that is ECT_BRIGHTNESS_OFF nothing is drawn. */
ect_brightness_t ect_screen_update(ect_screen_view_t *view, const ect_screen_t *screen,
                                   const ect_screen_status_t *status, ect_canvas_t *canvas);

/* Draws the whole picture anew. */
void ect_screen_draw(const ect_screen_t *screen, const ect_screen_status_t *status,
                     ect_canvas_t *canvas);

#ifdef __cplusplus
}
#endif

#endif
