#include "ect_canvas.h"

#include <stddef.h>

#define GLYPH_WIDTH (ECT_GLYPH_PITCH - 1)

typedef struct {
    const char *characters;
    const char *rows[ECT_GLYPH_HEIGHT];
} font_strip_t;

/* clang-format off */
static const font_strip_t FONT[] = {
    {"0123456789", {
        " ###    #    ###  ####  #  #  #####  ###  #####  ###   ### ",
        "#   #  ##   #   #     # #  #  #     #         # #   # #   #",
        "#   # # #       #     # #  #  #     #        #  #   # #   #",
        "# # #   #     ##   ###  #  #  ####  ####     #   ###   ####",
        "#   #   #    #        # #####     # #   #   #   #   #     #",
        "#   #   #   #         #    #      # #   #   #   #   #     #",
        " ###  ##### ##### ####     #  ####   ###    #    ###   ### ",
    }},
    {"ABCDEFGHIJKLM", {
        " ###  ####   #### ####  ##### #####  #### #   #  ###      # #   # #     #   #",
        "#   # #   # #     #   # #     #     #     #   #   #       # #  #  #     ## ##",
        "#   # #   # #     #   # #     #     #     #   #   #       # # #   #     # # #",
        "##### ####  #     #   # ####  ####  #  ## #####   #       # ###   #     # # #",
        "#   # #   # #     #   # #     #     #   # #   #   #       # #  #  #     #   #",
        "#   # #   # #     #   # #     #     #   # #   #   #   #   # #   # #     #   #",
        "#   # ####   #### ####  ##### #      #### #   #  ###   ###  #   # ##### #   #",
    }},
    {"NOPQRSTUVWXYZ", {
        "#   #  ###  ####   ###  ####   #### ##### #   # #   # #   # #   # #   # #####",
        "##  # #   # #   # #   # #   # #       #   #   # #   # #   # #   # #   #     #",
        "##  # #   # #   # #   # #   # #       #   #   # #   # #   #  # #   # #     # ",
        "# # # #   # ####  #   # ####   ###    #   #   #  # #  # # #   #     #     #  ",
        "#  ## #   # #     #   # #  #      #   #   #   #  # #  # # #  # #    #    #   ",
        "#  ## #   # #     #  #  #   #     #   #   #   #   #   ## ## #   #   #   #    ",
        "#   #  ###  #      ## # #   # ####    #    ###    #   #   # #   #   #   #####",
    }},
    {"-.%" ECT_GLYPH_HEART ECT_GLYPH_TICK ECT_GLYPH_CROSS ECT_GLYPH_UPLOAD, {
        "            ##  #                     #  ",
        "            ##  #  # #      # #   #  ### ",
        "               #  #####     #  # #  # # #",
        " ###          #   #####    #    #     #  ",
        "             #     ###  #  #   # #    #  ",
        "       ##   #  ##   #    ##   #   #      ",
        "       ##   #  ##         #         #####",
    }},
};
/* clang-format on */

void ect_canvas_fill(ect_canvas_t *canvas, int x, int y, int width, int height, bool lit)
{
    int left = x < 0 ? 0 : x;
    int right = x + width < ECT_CANVAS_WIDTH ? x + width : ECT_CANVAS_WIDTH;
    int bottom = y + height < ECT_CANVAS_HEIGHT ? y + height : ECT_CANVAS_HEIGHT;
    for (int row = y < 0 ? 0 : y; row < bottom; row += 8 - row % 8) {
        int rows = bottom - row < 8 ? bottom - row : 8;
        unsigned mask = ((1u << rows) - 1) << (row % 8);
        unsigned set = lit ? mask : 0;
        uint8_t *page = canvas->pages[row / 8];
        for (int column = left; column < right; column++) {
            page[column] = (uint8_t)((page[column] & ~mask) | set);
        }
    }
}

/* The strip that holds a character, and where it begins there; NULL if the font lacks it. */
static const font_strip_t *find_glyph(char character, int *offset)
{
    for (size_t strip = 0; strip < sizeof FONT / sizeof FONT[0]; strip++) {
        for (int i = 0; FONT[strip].characters[i] != '\0'; i++) {
            if (FONT[strip].characters[i] == character) {
                *offset = i * ECT_GLYPH_PITCH;
                return &FONT[strip];
            }
        }
    }
    return NULL;
}

/* A vertical stroke at a time. */
static void write_column(ect_canvas_t *canvas, int x, int y, const font_strip_t *strip, int offset,
                         int scale, bool lit)
{
    for (int row = 0; row < ECT_GLYPH_HEIGHT; row++) {
        int first = row;
        while (row < ECT_GLYPH_HEIGHT && strip->rows[row][offset] == '#') {
            row++;
        }
        if (row > first) {
            ect_canvas_fill(canvas, x, y + first * scale, scale, (row - first) * scale, lit);
        }
    }
}

void ect_canvas_write(ect_canvas_t *canvas, int x, int y, const char *text, int scale, bool lit)
{
    for (; *text != '\0'; text++, x += ECT_GLYPH_PITCH * scale) {
        int offset = 0;
        const font_strip_t *strip = *text != ' ' ? find_glyph(*text, &offset) : NULL;
        for (int column = 0; strip != NULL && column < GLYPH_WIDTH; column++) {
            write_column(canvas, x + column * scale, y, strip, offset + column, scale, lit);
        }
    }
}

int ect_canvas_text_width(const char *text)
{
    int width = 0;
    for (; *text != '\0'; text++) {
        width += ECT_GLYPH_PITCH;
    }
    return width > 0 ? width - 1 : 0;
}
