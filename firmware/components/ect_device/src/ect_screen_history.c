/* The screen's memory of the last four seconds, kept on the application's task. */
#include "ect_screen.h"

#define COLUMN_SAMPLES (ECT_SENSOR_HZ / ECT_SCREEN_COLUMN_HZ)

/* More than the filters delay the trace. Without samples the picture scrolls this far behind. */
#define TRACE_LAG_COLUMNS (ECT_SCREEN_COLUMN_HZ / 2)

static uint32_t column_of(uint64_t sample)
{
    return (uint32_t)(sample / COLUMN_SAMPLES);
}

static void clear_column(ect_screen_t *screen, uint32_t column)
{
    screen->columns[column % ECT_CANVAS_WIDTH].filled = false;
    screen->columns[column % ECT_CANVAS_WIDTH].pvc = false;
}

static void scroll_to(ect_screen_t *screen, uint32_t column)
{
    int32_t steps = (int32_t)(column - screen->newest);
    if (steps <= 0) {
        return;
    }
    for (int32_t back = 0; back < steps && back < ECT_CANVAS_WIDTH; back++) {
        clear_column(screen, column - (uint32_t)back);
    }
    for (int kind = 0; kind < ECT_EVENT_KIND_COUNT; kind++) {
        uint16_t left = screen->alert_columns[kind];
        screen->alert_columns[kind] = (uint16_t)(left > steps ? left - steps : 0);
    }
    screen->newest = column;
}

/* NULL when it has already left the screen. */
static volatile ect_screen_column_t *column_at(ect_screen_t *screen, uint64_t sample)
{
    uint32_t column = column_of(sample);
    scroll_to(screen, column);
    if (screen->newest - column >= ECT_CANVAS_WIDTH) {
        return NULL;
    }
    return &screen->columns[column % ECT_CANVAS_WIDTH];
}

static void on_start(void *context, bool replayed)
{
    ect_screen_t *screen = context;
    (void)replayed;
    for (uint32_t column = 0; column < ECT_CANVAS_WIDTH; column++) {
        clear_column(screen, column);
    }
    for (int kind = 0; kind < ECT_EVENT_KIND_COUNT; kind++) {
        screen->alert_columns[kind] = 0;
    }
    screen->newest = 0;
}

static void on_trace(void *context, uint64_t sample, int16_t value)
{
    volatile ect_screen_column_t *column = column_at(context, sample);
    if (column == NULL) {
        return;
    }
    if (!column->filled || value < column->low) {
        column->low = value;
    }
    if (!column->filled || value > column->high) {
        column->high = value;
    }
    column->filled = true;
}

static void on_beat(void *context, const ect_beat_t *beat)
{
    volatile ect_screen_column_t *column = column_at(context, beat->sample);
    if (column != NULL && beat->label == ECT_LABEL_V) {
        column->pvc = true;
    }
}

static void on_event(void *context, const ect_event_t *event)
{
    ect_screen_t *screen = context;
    /* The other kinds last, and the status tells of them while they do. */
    if (event->kind == ECT_EVENT_COUPLET || event->kind == ECT_EVENT_RUN ||
        event->kind == ECT_EVENT_PAUSE) {
        screen->alert_columns[event->kind] = ECT_SCREEN_ALERT_S * ECT_SCREEN_COLUMN_HZ;
    }
}

static void on_advance(void *context, uint64_t now)
{
    scroll_to(context, column_of(now) - TRACE_LAG_COLUMNS);
}

ect_observer_t ect_screen_observer(ect_screen_t *screen)
{
    return (ect_observer_t){
        .context = screen,
        .on_start = on_start,
        .on_trace = on_trace,
        .on_beat = on_beat,
        .on_event = on_event,
        .on_advance = on_advance,
    };
}
