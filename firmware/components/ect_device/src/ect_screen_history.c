/* The screen's memory of the last four seconds, kept on the application's task. */
#include "ect_screen_private.h"

#define COLUMN_SAMPLES (ECT_SENSOR_HZ / ECT_SCREEN_COLUMN_HZ)

/* More than the filters delay the trace. Without samples the sweep is this far behind. */
#define TRACE_LAG_COLUMNS (ECT_SCREEN_COLUMN_HZ / 2)

/* Shown for a while after their end, because they may be over before the wearer looks. */
#define LINGERING_KINDS                                                                            \
    (1u << ECT_EVENT_COUPLET | 1u << ECT_EVENT_RUN | 1u << ECT_EVENT_PAUSE | ECT_EVENT_GRAVE_MASK)

static uint32_t column_of(uint64_t sample)
{
    return (uint32_t)(sample / COLUMN_SAMPLES);
}

static void clear_column(ect_screen_t *screen, uint32_t column)
{
    volatile ect_screen_column_t *cleared = &screen->columns[column % ECT_CANVAS_WIDTH];
    cleared->filled = false;
    if (cleared->pvc) {
        cleared->pvc = false;
        screen->mark_changes++;
    }
}

/* A new scale redraws every column, so it leaves a margin and shrinks only by a quarter or more. */
static void shrink_scale(ect_screen_t *screen)
{
    int32_t low = -ECT_SCREEN_LEAST_REACH, high = ECT_SCREEN_LEAST_REACH;
    for (int x = 0; x < ECT_CANVAS_WIDTH; x++) {
        const volatile ect_screen_column_t *column = &screen->columns[x];
        if (column->filled) {
            low = column->low < low ? column->low : low;
            high = column->high > high ? column->high : high;
        }
    }
    if (4 * (high - low) < 3 * (screen->below + screen->above + 2 * ECT_SCREEN_LEAST_REACH)) {
        int32_t margin = (high - low) / 16;
        screen->below = margin - low - ECT_SCREEN_LEAST_REACH;
        screen->above = margin + high - ECT_SCREEN_LEAST_REACH;
        screen->redraws++;
    }
}

static void widen_scale(ect_screen_t *screen, int32_t value)
{
    volatile int32_t *side = value < 0 ? &screen->below : &screen->above;
    int32_t reach = (value < 0 ? -value : value) - ECT_SCREEN_LEAST_REACH;
    if (reach > *side) {
        *side = reach + reach / 8;
        screen->redraws++;
    }
}

static void sweep_to(ect_screen_t *screen, uint32_t column)
{
    int32_t steps = (int32_t)(column - screen->newest);
    if (steps <= 0) {
        return;
    }
    for (int32_t back = 0; back < steps && back < ECT_CANVAS_WIDTH; back++) {
        clear_column(screen, column + ECT_SCREEN_GAP_COLUMNS - (uint32_t)back);
    }
    if (column % ECT_CANVAS_WIDTH < (uint32_t)steps) {
        shrink_scale(screen);
    }
    for (int kind = 0; screen->lingering >> kind != 0; kind++) {
        uint16_t left = screen->alert_columns[kind];
        screen->alert_columns[kind] = (uint16_t)(left > steps ? left - steps : 0);
        if (left <= steps) {
            screen->lingering &= (uint16_t)~(1u << kind);
        }
    }
    screen->newest = column;
}

/* NULL when it has already left the screen. */
static volatile ect_screen_column_t *column_at(ect_screen_t *screen, uint64_t sample)
{
    uint32_t column = column_of(sample);
    if (column != screen->newest) {
        sweep_to(screen, column);
    }
    if (screen->newest - column >= ECT_CANVAS_WIDTH - ECT_SCREEN_GAP_COLUMNS) {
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
    screen->lingering = 0;
    screen->newest = 0;
    screen->below = screen->above = 0;
    screen->redraws++;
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
    widen_scale(context, value);
}

static void on_beat(void *context, const ect_beat_t *beat)
{
    ect_screen_t *screen = context;
    volatile ect_screen_column_t *column = column_at(screen, beat->sample);
    if (column != NULL && beat->label == ECT_LABEL_V) {
        column->pvc = true;
        screen->mark_changes++;
    }
}

static void on_event(void *context, const ect_event_t *event)
{
    ect_screen_t *screen = context;
    if (LINGERING_KINDS >> event->kind & 1) {
        screen->alert_columns[event->kind] = ECT_SCREEN_ALERT_S * ECT_SCREEN_COLUMN_HZ;
        screen->lingering |= (uint16_t)(1u << event->kind);
    }
}

static void on_advance(void *context, uint64_t now)
{
    sweep_to(context, column_of(now) - TRACE_LAG_COLUMNS);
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

uint32_t ect_screen_events(const ect_screen_t *screen, const ect_app_status_t *app)
{
    return (app->rhythm.active | screen->lingering) & ((1u << ECT_EVENT_KIND_COUNT) - 1);
}
