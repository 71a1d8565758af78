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
    for (int row = y < 0 ? 0 : y; row < y + height && row < ECT_CANVAS_HEIGHT; row++) {
        uint8_t bit = (uint8_t)(1u << (row % 8));
        for (int column = x < 0 ? 0 : x; column < x + width && column < ECT_CANVAS_WIDTH;
             column++) {
            uint8_t *byte = &canvas->pages[row / 8][column];
            *byte = (uint8_t)(lit ? *byte | bit : *byte & ~bit);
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

void ect_canvas_write(ect_canvas_t *canvas, int x, int y, const char *text, int scale, bool lit)
{
    for (; *text != '\0'; text++, x += ECT_GLYPH_PITCH * scale) {
        int offset = 0;
        const font_strip_t *strip = find_glyph(*text, &offset);
        for (int row = 0; strip != NULL && row < ECT_GLYPH_HEIGHT; row++) {
            for (int column = 0; column < GLYPH_WIDTH; column++) {
                if (strip->rows[row][offset + column] == '#') {
                    ect_canvas_fill(canvas, x + column * scale, y + row * scale, scale, scale, lit);
                }
            }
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
