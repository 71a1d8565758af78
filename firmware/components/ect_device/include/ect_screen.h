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

#define ECT_SCREEN_COLUMN_HZ 32 /* so four seconds fit */
#define ECT_SCREEN_ALERT_S 10   /* how long an event is shown after it has been reported */
#define ECT_SCREEN_TURN_MS 2000 /* messages that share a line take turns */

/* Private, like the next: complete only so that the caller can own it. */
typedef struct {
    int16_t low;
    int16_t high;
    bool filled;
    bool pvc;
} ect_screen_column_t;

/* All zero is an empty screen. */
typedef struct {
    volatile ect_screen_column_t columns[ECT_CANVAS_WIDTH]; /* a ring */
    volatile uint32_t newest;                               /* counts columns, and may wrap */
    volatile uint16_t alert_columns[ECT_EVENT_KIND_COUNT];  /* left until the alert goes */
} ect_screen_t;

typedef struct {
    ect_app_status_t app;
    bool upload_wanted;              /* without it the next two are not read */
    ect_uplink_error_t upload_error; /* what ect_uplink_init returned */
    ect_uplink_status_t upload;
    uint32_t clock_ms; /* from any start */
} ect_screen_status_t;

/* For ect_app_observe. */
ect_observer_t ect_screen_observer(ect_screen_t *screen);

/* Draws the whole picture anew. Takes about 1.5 KB of stack. */
void ect_screen_draw(const ect_screen_t *screen, const ect_screen_status_t *status,
                     ect_canvas_t *canvas);

#ifdef __cplusplus
}
#endif

#endif
