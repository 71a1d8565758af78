/* Lays the screen out. */
#include "ect_screen.h"

#include <string.h>

#include "ect_screen_text.h"

/* Two-colour panels change colour below row 15, so the figures stay above it. */
#define RATE_X 8
#define FIGURES_X 47
#define SECOND_LINE_Y 8
#define MARK_Y 17
#define TRACE_TOP 25
#define TRACE_BOTTOM 54
#define NOTE_Y 57
#define BANNER_HEIGHT (ECT_GLYPH_HEIGHT + 2)

/* In sensor counts: keeps the last bits of a flat line from filling the screen. */
#define MIN_SPAN 128

typedef struct {
    int32_t low;
    int32_t high;
} range_t;

/* Holds all that is on the screen. Its ends move in steps, so that the picture keeps still. */
static range_t trace_range(const ect_screen_column_t *columns)
{
    range_t range = {-MIN_SPAN / 2, MIN_SPAN / 2};
    for (int x = 0; x < ECT_CANVAS_WIDTH; x++) {
        if (columns[x].filled && columns[x].low < range.low) {
            range.low = columns[x].low;
        }
        if (columns[x].filled && columns[x].high > range.high) {
            range.high = columns[x].high;
        }
    }
    int32_t step = 1;
    while (step * 32 < range.high - range.low) {
        step *= 2;
    }
    range.low = -((step - 1 - range.low) / step * step);
    range.high = (step - 1 + range.high) / step * step;
    return range;
}

static int row_of(int16_t value, range_t range)
{
    int32_t span = range.high - range.low;
    return TRACE_TOP + (int)(((range.high - value) * (TRACE_BOTTOM - TRACE_TOP) + span / 2) / span);
}

static void draw_trace(const ect_screen_t *screen, ect_canvas_t *canvas)
{
    /* A copy, so that the scale suits what is drawn though analysis goes on. */
    ect_screen_column_t columns[ECT_CANVAS_WIDTH];
    uint32_t oldest = screen->newest + 1;
    for (uint32_t x = 0; x < ECT_CANVAS_WIDTH; x++) {
        columns[x] = screen->columns[(oldest + x) % ECT_CANVAS_WIDTH];
    }
    range_t range = trace_range(columns);

    for (int x = 0; x < ECT_CANVAS_WIDTH; x++) {
        if (columns[x].pvc) {
            ect_canvas_write(canvas, x - 2, MARK_Y, "V", 1, true);
        }
        if (!columns[x].filled) {
            continue;
        }
        int top = row_of(columns[x].high, range);
        int bottom = row_of(columns[x].low, range);
        if (x > 0 && columns[x - 1].filled) {
            /* Reach the previous column, so that a steep stroke has no holes. */
            int below_previous = row_of(columns[x - 1].low, range) + 1;
            int above_previous = row_of(columns[x - 1].high, range) - 1;
            top = top < below_previous ? top : below_previous;
            bottom = bottom > above_previous ? bottom : above_previous;
        }
        ect_canvas_fill(canvas, x, top, 1, bottom - top + 1, true);
    }
}

static void write_right(ect_canvas_t *canvas, int y, const char *text)
{
    ect_canvas_write(canvas, ECT_CANVAS_WIDTH - ect_canvas_text_width(text), y, text, 1, true);
}

/* Dark text in a lit box with a dark rim, over whatever is there. */
static void draw_banner(ect_canvas_t *canvas, int x, int y, const char *text)
{
    int width = ect_canvas_text_width(text);
    if (width > 0) {
        ect_canvas_fill(canvas, x - 3, y - 1, width + 6, BANNER_HEIGHT + 2, false);
        ect_canvas_fill(canvas, x - 2, y, width + 4, BANNER_HEIGHT, true);
        ect_canvas_write(canvas, x, y + 1, text, 1, false);
    }
}

void ect_screen_draw(const ect_screen_t *screen, const ect_screen_status_t *status,
                     ect_canvas_t *canvas)
{
    ect_screen_text_t text;
    ect_screen_compose(screen, status, &text);
    memset(canvas, 0, sizeof *canvas);

    ect_canvas_write(canvas, 0, SECOND_LINE_Y / 2, ECT_GLYPH_HEART, 1, true);
    ect_canvas_write(canvas, RATE_X, 1, text.rate.text, 2, true);
    ect_canvas_write(canvas, FIGURES_X, 0, text.pvcs.text, 1, true);
    ect_canvas_write(canvas, FIGURES_X, SECOND_LINE_Y, text.hrv.text, 1, true);
    write_right(canvas, 0, text.link.text);
    write_right(canvas, SECOND_LINE_Y, text.upload.text);
    ect_canvas_write(canvas, 0, NOTE_Y, text.note.text, 1, true);

    draw_trace(screen, canvas);
    int centred = (ECT_CANVAS_WIDTH - ect_canvas_text_width(text.obstacle.text)) / 2;
    draw_banner(canvas, centred, TRACE_TOP + 4, text.obstacle.text);
    /* Over the oldest of the trace, so that the beats that raised it stay in view. */
    draw_banner(canvas, 2, TRACE_BOTTOM + 1 - BANNER_HEIGHT, text.alert.text);
}
