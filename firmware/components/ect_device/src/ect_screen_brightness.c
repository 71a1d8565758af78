/* Lets the screen dim and go off, until something happens. */
#include "ect_screen_private.h"

/* Beside a bit for each kind of event. */
#define SENSOR_SILENT (1u << ECT_EVENT_KIND_COUNT)
#define NO_CONTACT (2u << ECT_EVENT_KIND_COUNT)
#define SENSOR_CONDITIONS (SENSOR_SILENT | NO_CONTACT)

/* Noise is not among them: it comes with every movement. */
static uint32_t conditions_of(const ect_screen_t *screen, const ect_app_status_t *app)
{
    return ect_screen_events(screen, app) | (app->sensor_silent ? SENSOR_SILENT : 0) |
           (app->rhythm.state == ECT_SIGNAL_LEAD_OFF ? NO_CONTACT : 0);
}

ect_brightness_t ect_screen_choose_brightness(ect_screen_view_t *view, const ect_screen_t *screen,
                                              const ect_screen_status_t *status)
{
    uint32_t conditions = conditions_of(screen, &status->app);
    uint32_t begun = conditions & ~view->conditions;
    uint32_t ended = view->conditions & ~conditions;
    uint32_t step_ms = status->clock_ms - view->clock_ms;
    view->conditions = conditions;
    view->clock_ms = status->clock_ms;

    if (status->wake || begun || ended & SENSOR_CONDITIONS || conditions & ECT_SCREEN_URGENT_MASK) {
        view->quiet_ms = 0;
    } else {
        view->quiet_ms += step_ms < UINT32_MAX - view->quiet_ms ? step_ms : 0;
    }
    if (view->off_after_ms > 0 && view->quiet_ms >= view->off_after_ms) {
        return ECT_BRIGHTNESS_OFF;
    }
    bool dim = view->dim_after_ms > 0 && view->quiet_ms >= view->dim_after_ms;
    return dim ? ECT_BRIGHTNESS_DIM : ECT_BRIGHTNESS_FULL;
}
