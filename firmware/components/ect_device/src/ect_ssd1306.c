#include "ect_ssd1306.h"

/* The first byte of a write says what all the others are. */
#define CONTROL_COMMANDS 0x00
#define CONTROL_DATA 0x40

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
        SET_CONTRAST, 0x7F,
        SET_PRECHARGE, 0xF1,
        SET_DESELECT_LEVEL, 0x20,
        SHOW_RAM,
        NOT_INVERTED,
        SET_CHARGE_PUMP, 0x14,
    };
    /* clang-format on */
    return display->write(display->context, commands, sizeof commands);
}

static bool send_picture(const ect_ssd1306_t *display, const ect_canvas_t *canvas)
{
    static const uint8_t whole_screen[] = {
        CONTROL_COMMANDS, SET_COLUMNS, 0, ECT_CANVAS_WIDTH - 1, SET_PAGES, 0, ECT_CANVAS_PAGES - 1,
    };
    bool sent = display->write(display->context, whole_screen, sizeof whole_screen);
    uint8_t message[1 + ECT_CANVAS_WIDTH];
    message[0] = CONTROL_DATA;
    for (int page = 0; sent && page < ECT_CANVAS_PAGES; page++) {
        for (int x = 0; x < ECT_CANVAS_WIDTH; x++) {
            message[1 + x] = canvas->pages[page][x];
        }
        sent = display->write(display->context, message, sizeof message);
    }
    return sent;
}

bool ect_ssd1306_show(ect_ssd1306_t *display, const ect_canvas_t *canvas)
{
    /* Its RAM powers up as noise, so the panel is lit only after a whole picture. */
    static const uint8_t light[] = {CONTROL_COMMANDS, DISPLAY_ON};
    bool shown;
    if (display->frames_until_setup == 0) {
        display->frames_until_setup = ECT_SSD1306_SETUP_FRAMES;
        shown = set_up(display) && send_picture(display, canvas) &&
                display->write(display->context, light, sizeof light);
    } else {
        shown = send_picture(display, canvas);
    }
    display->frames_until_setup = shown ? display->frames_until_setup - 1 : 0;
    return shown;
}
