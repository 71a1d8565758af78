#include "ect_ssd1306.h"

#include <string.h>

/* The first byte of a write says what all the others are. */
#define CONTROL_COMMANDS 0x00
#define CONTROL_DATA 0x40
#define CONTROL_ONE_COMMAND 0x80 /* and then another control byte */

#define GROUP_COLUMNS 4 /* compared as one word */
#define GROUPS (ECT_CANVAS_WIDTH / GROUP_COLUMNS)

enum {
    SET_ADDRESSING = 0x20,
    SET_COLUMNS = 0x21,
    SET_PAGES = 0x22,
    STOP_SCROLLING = 0x2E,
    SET_START_LINE = 0x40,
    SET_CONTRAST = 0x81,
    SET_CHARGE_PUMP = 0x8D,
    SEGMENTS_FORWARD = 0xA0,
    SEGMENTS_REVERSED = 0xA1,
    SHOW_RAM = 0xA4,
    NOT_INVERTED = 0xA6,
    SET_MULTIPLEX = 0xA8,
    DISPLAY_OFF = 0xAE,
    DISPLAY_ON = 0xAF,
    ROWS_FORWARD = 0xC0,
    ROWS_REVERSED = 0xC8,
    SET_ROW_OFFSET = 0xD3,
    SET_CLOCK = 0xD5,
    SET_PRECHARGE = 0xD9,
    SET_ROW_PINS = 0xDA,
    SET_DESELECT_LEVEL = 0xDB,
    NO_OPERATION = 0xE3,
};

/* Both ends belong to it. */
typedef struct {
    uint8_t left, right;
    uint8_t top, bottom; /* pages */
} window_t;

/* Leaves the panel on or off as it was, so that a repeat does not flicker. */
static bool set_up(const ect_ssd1306_t *display)
{
    /* clang-format off */
    const uint8_t commands[] = {
        CONTROL_COMMANDS,
        /* Taken as the arguments of a command that a failed write cut short, if there is one. */
        NO_OPERATION, NO_OPERATION,
        STOP_SCROLLING,
        SET_CLOCK, 0x80,
        SET_MULTIPLEX, ECT_CANVAS_HEIGHT - 1,
        SET_ROW_OFFSET, 0,
        SET_START_LINE,
        SET_ROW_PINS, 0x12,   /* alternating, as 64-row panels are wired */
        /* With its pins on top, the common module needs both directions reversed. */
        display->upside_down ? SEGMENTS_FORWARD : SEGMENTS_REVERSED,
        display->upside_down ? ROWS_FORWARD : ROWS_REVERSED,
        SET_ADDRESSING, 0x00, /* along a page, then on to the next */
        SET_CONTRAST, display->brightness == ECT_BRIGHTNESS_DIM ? 0x08 : 0x7F,
        SET_PRECHARGE, 0xF1,
        SET_DESELECT_LEVEL, 0x20,
        SHOW_RAM,
        NOT_INVERTED,
        SET_CHARGE_PUMP, 0x14,
    };
    /* clang-format on */
    return display->write(display->context, commands, sizeof commands);
}

static bool switch_off(const ect_ssd1306_t *display)
{
    static const uint8_t commands[] = {
        CONTROL_COMMANDS, NO_OPERATION, NO_OPERATION, DISPLAY_OFF, SET_CHARGE_PUMP, 0x10,
    };
    return display->write(display->context, commands, sizeof commands);
}

/* Each write costs the I2C driver more than its bytes do, so a small window goes in one. */
static bool send_window(ect_ssd1306_t *display, const ect_canvas_t *canvas, window_t window)
{
    const uint8_t commands[] = {
        SET_COLUMNS, window.left, window.right, SET_PAGES, window.top, window.bottom,
    };
    uint8_t message[2 * sizeof commands + 1 + ECT_CANVAS_WIDTH];
    size_t size = 0;
    for (size_t i = 0; i < sizeof commands; i++) {
        message[size++] = CONTROL_ONE_COMMAND;
        message[size++] = commands[i];
    }
    message[size++] = CONTROL_DATA;

    size_t width = window.right - window.left + 1u;
    for (int page = window.top; page <= window.bottom; page++) {
        if (size + width > sizeof message) {
            if (!display->write(display->context, message, size)) {
                return false;
            }
            message[0] = CONTROL_DATA;
            size = 1;
        }
        memcpy(message + size, &canvas->pages[page][window.left], width);
        memcpy(&display->shown.pages[page][window.left], message + size, width);
        size += width;
    }
    return display->write(display->context, message, size);
}

/* Bit (1 << page) for each page on which this group of columns differs. */
static unsigned changed_pages(const ect_canvas_t *shown, const ect_canvas_t *canvas, int group)
{
    unsigned pages = 0;
#pragma GCC unroll 8
    for (int page = 0; page < ECT_CANVAS_PAGES; page++) {
        if (shown->words[page][group] != canvas->words[page][group]) {
            pages |= 1u << page;
        }
    }
    return pages;
}

/* One window for each run of columns that have changed. */
static bool send_changes(ect_ssd1306_t *display, const ect_canvas_t *canvas)
{
    unsigned run_pages = 0;
    int run_start = 0;
    for (int group = 0; group <= GROUPS; group++) {
        unsigned pages = group < GROUPS ? changed_pages(&display->shown, canvas, group) : 0;
        if (pages != 0) {
            run_start = run_pages != 0 ? run_start : group;
            run_pages |= pages;
        } else if (run_pages != 0) {
            const window_t window = {
                .left = (uint8_t)(run_start * GROUP_COLUMNS),
                .right = (uint8_t)(group * GROUP_COLUMNS - 1),
                .top = (uint8_t)__builtin_ctz(run_pages),
                .bottom = (uint8_t)(31 - __builtin_clz(run_pages)),
            };
            if (!send_window(display, canvas, window)) {
                return false;
            }
            run_pages = 0;
        }
    }
    return true;
}

static bool send_all(ect_ssd1306_t *display, const ect_canvas_t *canvas)
{
    /* Its RAM powers up as noise, so the panel is lit only after a whole picture. */
    static const uint8_t light[] = {CONTROL_COMMANDS, DISPLAY_ON};
    const window_t whole = {.right = ECT_CANVAS_WIDTH - 1, .bottom = ECT_CANVAS_PAGES - 1};
    return set_up(display) && send_window(display, canvas, whole) &&
           display->write(display->context, light, sizeof light);
}

bool ect_ssd1306_show(ect_ssd1306_t *display, const ect_canvas_t *canvas)
{
    bool off = display->brightness == ECT_BRIGHTNESS_OFF;
    bool shown;
    if (display->frames_until_setup == 0 || display->brightness != display->shown_brightness) {
        display->frames_until_setup = ECT_SSD1306_SETUP_FRAMES;
        display->shown_brightness = display->brightness;
        shown = off ? switch_off(display) : send_all(display, canvas);
    } else {
        shown = off || send_changes(display, canvas);
    }
    display->frames_until_setup = shown ? display->frames_until_setup - 1 : 0;
    return shown;
}
