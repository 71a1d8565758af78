/* Lays the screen out, and redraws only the parts that have changed. */
#include "ect_screen_private.h"

#include <string.h>

/* Two-colour panels change colour below row 15, so the figures stay above it. */
#define HEADER_HEIGHT 16
#define RATE_X 8
#define FIGURES_X 47
#define SECOND_LINE_Y 8
#define MARK_PAGE 2
#define NOTE_PAGE 7

/* A column of these pages is drawn as one word. The rows below count from their top. */
#define TRACE_PAGE 3
#define TRACE_PAGES 4
#define TRACE_TOP 1
#define TRACE_BOTTOM 30
#define BANNER_HEIGHT (ECT_GLYPH_HEIGHT + 2)

/* Dark text in a lit box with a dark rim. The trace passes behind it. */
typedef struct {
    int x; /* of the rim, like the rest */
    int row;
    int width; /* zero without text */
} banner_t;

enum { OBSTACLE, ALERT, BANNERS };

typedef struct {
    int32_t high;
    int32_t span;
} scale_t;

static bool differs(const ect_screen_line_t *line, const ect_screen_line_t *other)
{
    const char *a = line->text, *b = other->text;
    for (; *a != '\0' && *a == *b; a++) {
        b++;
    }
    return *a != *b;
}

static void clear_pages(ect_canvas_t *canvas, int first, int count)
{
    memset(canvas->pages[first], 0, (size_t)count * ECT_CANVAS_WIDTH);
}

/* Rewrites the characters that differ, since most changes are of one digit. */
static void rewrite(ect_canvas_t *canvas, int x, int y, int scale, const ect_screen_line_t *old,
                    const ect_screen_line_t *line)
{
    const int pitch = ECT_GLYPH_PITCH * scale;
    for (int i = 0; old->text[i] != '\0' || line->text[i] != '\0'; i++, x += pitch) {
        if (old->text[i] != line->text[i]) {
            const char character[] = {line->text[i], '\0'};
            ect_canvas_fill(canvas, x, y, pitch - scale, ECT_GLYPH_HEIGHT * scale, false);
            ect_canvas_write(canvas, x, y, character, scale, true);
        }
    }
}

static void write_right(ect_canvas_t *canvas, int y, const char *text)
{
    ect_canvas_write(canvas, ECT_CANVAS_WIDTH - ect_canvas_text_width(text), y, text, 1, true);
}

/* `old` is what the canvas holds, or NULL for anything. */
static void draw_header(ect_canvas_t *canvas, const ect_screen_text_t *old,
                        const ect_screen_text_t *text)
{
    static const ect_screen_text_t blank;
    bool anew = old == NULL || differs(&old->grave, &text->grave) ||
                differs(&old->link, &text->link) || differs(&old->upload, &text->upload);
    if (text->grave.text[0] != '\0') {
        if (anew) {
            int x = ECT_CANVAS_WIDTH / 2 - ect_canvas_text_width(text->grave.text);
            ect_canvas_fill(canvas, 0, 0, ECT_CANVAS_WIDTH, HEADER_HEIGHT, true);
            ect_canvas_write(canvas, x, 1, text->grave.text, 2, false);
        }
        return;
    }
    if (anew) {
        old = &blank;
        clear_pages(canvas, 0, HEADER_HEIGHT / 8);
        ect_canvas_write(canvas, 0, SECOND_LINE_Y / 2, ECT_GLYPH_HEART, 1, true);
        write_right(canvas, 0, text->link.text);
        write_right(canvas, SECOND_LINE_Y, text->upload.text);
    }
    rewrite(canvas, RATE_X, 1, 2, &old->rate, &text->rate);
    rewrite(canvas, FIGURES_X, 0, 1, &old->pvcs, &text->pvcs);
    rewrite(canvas, FIGURES_X, SECOND_LINE_Y, 1, &old->hrv, &text->hrv);
}

static void draw_marks(ect_canvas_t *canvas, const ect_screen_t *screen)
{
    clear_pages(canvas, MARK_PAGE, 1);
    for (int x = 0; x < ECT_CANVAS_WIDTH; x++) {
        if (screen->columns[x].pvc) {
            ect_canvas_write(canvas, x - 2, MARK_PAGE * 8 + 1, "V", 1, true);
        }
    }
}

static int banner_width(const ect_screen_line_t *line)
{
    return line->text[0] != '\0' ? ect_canvas_text_width(line->text) + 6 : 0;
}

static void place_banners(const ect_screen_text_t *text, banner_t banners[BANNERS])
{
    int width = banner_width(&text->obstacle);
    banners[OBSTACLE] = (banner_t){(ECT_CANVAS_WIDTH - width) / 2, TRACE_TOP + 3, width};
    banners[ALERT] = (banner_t){-1, TRACE_BOTTOM - BANNER_HEIGHT, banner_width(&text->alert)};
}

static void draw_banner(ect_canvas_t *canvas, const banner_t *banner, const char *text)
{
    int y = TRACE_PAGE * 8 + banner->row;
    ect_canvas_fill(canvas, banner->x + 1, y + 1, banner->width - 2, BANNER_HEIGHT, true);
    ect_canvas_write(canvas, banner->x + 3, y + 2, text, 1, false);
}

/* Clamped, because analysis may have gone on to another scale. */
static int row_of(int32_t value, scale_t scale)
{
    int32_t depth = scale.high - value;
    depth = depth < 0 ? 0 : depth > scale.span ? scale.span : depth;
    return TRACE_TOP + (int)((depth * (TRACE_BOTTOM - TRACE_TOP) + scale.span / 2) / scale.span);
}

/* The lit rows of one column. */
static uint32_t stroke_at(const ect_screen_t *screen, uint32_t x, scale_t scale)
{
    const volatile ect_screen_column_t *column = &screen->columns[x];
    const volatile ect_screen_column_t *previous = &screen->columns[(x - 1) % ECT_CANVAS_WIDTH];
    if (!column->filled) {
        return 0;
    }
    int top = row_of(column->high, scale);
    int bottom = row_of(column->low, scale);
    if (previous->filled) {
        /* Reach the previous column, so that a steep stroke has no holes. */
        int below_previous = row_of(previous->low, scale) + 1;
        int above_previous = row_of(previous->high, scale) - 1;
        top = top < below_previous ? top : below_previous;
        bottom = bottom > above_previous ? bottom : above_previous;
    }
    return (2u << bottom) - (1u << top);
}

static void draw_trace(ect_canvas_t *canvas, const ect_screen_t *screen,
                       const banner_t banners[BANNERS], uint32_t first, uint32_t count)
{
    scale_t scale = {.high = screen->above + ECT_SCREEN_LEAST_REACH};
    scale.span = scale.high + screen->below + ECT_SCREEN_LEAST_REACH;
    for (uint32_t column = first; column != first + count; column++) {
        uint32_t x = column % ECT_CANVAS_WIDTH;
        uint32_t covered = 0;
        for (int i = 0; i < BANNERS; i++) {
            if ((unsigned)((int)x - banners[i].x) < (unsigned)banners[i].width) {
                covered |= ((1u << (BANNER_HEIGHT + 2)) - 1) << banners[i].row;
            }
        }
        uint32_t lit = stroke_at(screen, x, scale) & ~covered;
        for (int page = 0; page < TRACE_PAGES; page++, lit >>= 8, covered >>= 8) {
            uint8_t *byte = &canvas->pages[TRACE_PAGE + page][x];
            *byte = (uint8_t)((*byte & covered) | lit);
        }
    }
}

static void draw_middle(ect_screen_view_t *view, const ect_screen_t *screen,
                        const ect_screen_text_t *text, ect_canvas_t *canvas)
{
    banner_t banners[BANNERS];
    place_banners(text, banners);
    bool new_banners = !view->drawn || differs(&view->text.obstacle, &text->obstacle) ||
                       differs(&view->text.alert, &text->alert);
    if (new_banners) {
        clear_pages(canvas, TRACE_PAGE, TRACE_PAGES);
        draw_banner(canvas, &banners[OBSTACLE], text->obstacle.text);
        draw_banner(canvas, &banners[ALERT], text->alert.text);
    }

    /* The counts are read first, so that what analysis changes meanwhile is drawn next time. */
    uint32_t newest = screen->newest;
    uint16_t redraws = screen->redraws, mark_changes = screen->mark_changes;
    /* From the column that was unfinished to the one that has lost its neighbour to the gap. */
    uint32_t steps = newest - view->newest;
    bool all = new_banners || redraws != view->redraws ||
               steps > ECT_CANVAS_WIDTH - ECT_SCREEN_GAP_COLUMNS - 2;
    draw_trace(canvas, screen, banners, view->newest,
               all ? ECT_CANVAS_WIDTH : steps + ECT_SCREEN_GAP_COLUMNS + 2);
    if (!view->drawn || mark_changes != view->mark_changes) {
        draw_marks(canvas, screen);
    }
    view->newest = newest;
    view->redraws = redraws;
    view->mark_changes = mark_changes;
}

ect_brightness_t ect_screen_update(ect_screen_view_t *view, const ect_screen_t *screen,
                                   const ect_screen_status_t *status, ect_canvas_t *canvas)
{
    ect_brightness_t brightness = ect_screen_choose_brightness(view, screen, status);
    if (brightness == ECT_BRIGHTNESS_OFF) {
        view->drawn = false;
        return brightness;
    }
    ect_screen_text_t text;
    ect_screen_compose(screen, status, &text);
    draw_header(canvas, view->drawn ? &view->text : NULL, &text);
    draw_middle(view, screen, &text, canvas);
    if (!view->drawn) {
        clear_pages(canvas, NOTE_PAGE, 1);
        memset(&view->text.note, 0, sizeof view->text.note);
    }
    rewrite(canvas, 0, NOTE_PAGE * 8 + 1, 1, &view->text.note, &text.note);
    view->text = text;
    view->drawn = true;
    return brightness;
}

void ect_screen_draw(const ect_screen_t *screen, const ect_screen_status_t *status,
                     ect_canvas_t *canvas)
{
    ect_screen_view_t view = {0};
    ect_screen_update(&view, screen, status, canvas);
}
