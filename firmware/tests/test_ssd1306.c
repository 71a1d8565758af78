/* The driver against a model of the controller, after the SSD1306's data sheet. */
#include "check.h"
#include "ect_ssd1306.h"

#define NEVER (-1L)

typedef struct {
    uint8_t ram[8][128];
    uint8_t command[3]; /* so far; it may span writes */
    int command_length;
    int addressing, column, first_column, last_column, page, first_page, last_page;
    int multiplex, start_line, row_offset, row_pins, contrast;
    bool on, charge_pump, inverted, all_lit, segments_reversed, rows_reversed;

    long bytes_until_fault; /* the byte after so many is not acknowledged */
    long bytes;
    int writes;
    bool lit_with_noise;
    long fresh_bytes; /* of RAM, since the power came */
} controller_t;

static uint64_t s_seed = 1306;

static void power_up(controller_t *chip)
{
    *chip = (controller_t){.addressing = 2,
                           .last_column = 127,
                           .last_page = 7,
                           .multiplex = 63,
                           .row_pins = 0x12,
                           .bytes_until_fault = NEVER};
    for (size_t i = 0; i < sizeof chip->ram; i++) {
        chip->ram[i / 128][i % 128] = (uint8_t)check_random(&s_seed);
    }
}

static int argument_count(uint8_t code)
{
    static const uint8_t with_one[] = {0x20, 0x81, 0x8D, 0xA8, 0xD3, 0xD5, 0xD9, 0xDA, 0xDB};
    return code == 0x21 || code == 0x22 ? 2 : memchr(with_one, code, sizeof with_one) != NULL;
}

static void execute(controller_t *chip, const uint8_t *command)
{
    uint8_t code = command[0];
    if (code == 0x20) {
        chip->addressing = command[1] & 3;
    } else if (code == 0x21) {
        chip->column = chip->first_column = command[1] & 127;
        chip->last_column = command[2] & 127;
    } else if (code == 0x22) {
        chip->page = chip->first_page = command[1] & 7;
        chip->last_page = command[2] & 7;
    } else if (code >= 0x40 && code <= 0x7F) {
        chip->start_line = code & 63;
    } else if (code == 0x8D) {
        chip->charge_pump = command[1] == 0x14;
    } else if ((code & ~1) == 0xA0) {
        chip->segments_reversed = code & 1;
    } else if ((code & ~1) == 0xA4) {
        chip->all_lit = code & 1;
    } else if ((code & ~1) == 0xA6) {
        chip->inverted = code & 1;
    } else if (code == 0xA8) {
        chip->multiplex = command[1] & 63;
    } else if ((code & ~1) == 0xAE) {
        chip->on = code & 1;
        chip->lit_with_noise |= chip->on && chip->fresh_bytes < (long)sizeof chip->ram;
    } else if ((code & ~8) == 0xC0) {
        chip->rows_reversed = code & 8;
    } else if (code == 0xD3) {
        chip->row_offset = command[1] & 63;
    } else if (code == 0xDA) {
        chip->row_pins = command[1];
    } else if (code == 0x81) {
        chip->contrast = command[1];
    } else {
        /* Timing, the end of scrolling and no operation leave the picture alone. */
        static const uint8_t harmless[] = {0x2E, 0xD5, 0xD9, 0xDB, 0xE3};
        CHECK(memchr(harmless, code, sizeof harmless) != NULL);
    }
}

static void take_command(controller_t *chip, uint8_t byte)
{
    chip->command[chip->command_length++] = byte;
    if (chip->command_length > argument_count(chip->command[0])) {
        execute(chip, chip->command);
        chip->command_length = 0;
    }
}

static void take_data(controller_t *chip, uint8_t byte)
{
    CHECK(chip->addressing == 0 || chip->addressing == 2);
    /* The segment order applies to what is written, not to what is in RAM already. */
    chip->ram[chip->page][chip->segments_reversed ? 127 - chip->column : chip->column] = byte;
    chip->fresh_bytes++;
    if (chip->column != chip->last_column) {
        chip->column = (chip->column + 1) % 128;
        return;
    }
    chip->column = chip->first_column;
    if (chip->addressing == 0) {
        chip->page = chip->page == chip->last_page ? chip->first_page : (chip->page + 1) % 8;
    }
}

static bool bus_write(void *context, const uint8_t *bytes, size_t count)
{
    controller_t *chip = context;
    uint8_t control = 0;
    bool expects_control = true;
    CHECK(count >= 2);
    chip->writes++;
    for (size_t i = 0; i < count; i++, chip->bytes++) {
        if (chip->bytes_until_fault != NEVER && chip->bytes_until_fault-- == 0) {
            return false;
        }
        if (expects_control) {
            control = bytes[i];
            CHECK_EQ(control & 0x3F, 0);
        } else {
            (control & 0x40 ? take_data : take_command)(chip, bytes[i]);
        }
        expects_control = !expects_control && control & 0x80; /* it was for one byte only */
    }
    return true;
}

/* Seen with the module's pins on top, where segment 0 is on the right and row 0 at the bottom. */
static bool glass_is_lit(const controller_t *chip, int x, int y)
{
    int line = chip->rows_reversed ? y : 63 - y;
    int row = (line + chip->start_line + chip->row_offset) % 64;
    bool set = chip->ram[row / 8][127 - x] >> (row % 8) & 1;
    bool driven = chip->on && chip->charge_pump && line <= chip->multiplex;
    return driven && (chip->all_lit || set != chip->inverted);
}

static bool shows(const controller_t *chip, const ect_canvas_t *canvas, bool upside_down)
{
    for (int y = 0; y < 64; y++) {
        for (int x = 0; x < 128; x++) {
            bool lit = upside_down ? glass_is_lit(chip, 127 - x, 63 - y) : glass_is_lit(chip, x, y);
            if (lit != ect_canvas_is_lit(canvas, x, y)) {
                return false;
            }
        }
    }
    return chip->row_pins == 0x12;
}

static ect_canvas_t random_picture(void)
{
    ect_canvas_t canvas;
    for (size_t i = 0; i < sizeof canvas.pages; i++) {
        canvas.pages[i / 128][i % 128] = (uint8_t)check_random(&s_seed);
    }
    return canvas;
}

static void every_frame_appears_either_way_up(void)
{
    for (int upside_down = 0; upside_down <= 1; upside_down++) {
        controller_t chip;
        power_up(&chip);
        ect_ssd1306_t display = {.context = &chip, .write = bus_write, .upside_down = upside_down};
        for (int frame = 0; frame < ECT_SSD1306_SETUP_FRAMES + 2; frame++) {
            ect_canvas_t canvas = random_picture();
            CHECK(ect_ssd1306_show(&display, &canvas));
            CHECK(shows(&chip, &canvas, upside_down));
        }
        CHECK(!chip.lit_with_noise);
    }
}

static void settings_left_by_other_firmware_are_replaced(void)
{
    static const uint8_t others[] = {0x00, 0xA7, 0xA5, 0x55, 0xD3, 9,  0xA8, 31, 0xDA,
                                     0x02, 0x20, 1,    0x21, 30,   40, 0x22, 2,  3};
    controller_t chip;
    power_up(&chip);
    bus_write(&chip, others, sizeof others);
    ect_ssd1306_t display = {.context = &chip, .write = bus_write};
    ect_canvas_t canvas = random_picture();
    CHECK(ect_ssd1306_show(&display, &canvas));
    CHECK(shows(&chip, &canvas, false));
}

static void a_missing_screen_costs_one_write_and_is_used_once_it_comes(void)
{
    controller_t chip;
    power_up(&chip);
    ect_ssd1306_t display = {.context = &chip, .write = bus_write};
    ect_canvas_t canvas = random_picture();
    for (int attempt = 1; attempt <= 3; attempt++) {
        chip.bytes_until_fault = 0;
        CHECK(!ect_ssd1306_show(&display, &canvas));
        CHECK_EQ(chip.writes, attempt);
    }
    CHECK(ect_ssd1306_show(&display, &canvas));
    CHECK(shows(&chip, &canvas, false));
}

static void a_fault_at_any_byte_is_mended_by_the_next_frame(void)
{
    ect_canvas_t first = random_picture(), second = random_picture();
    for (long fault_at = 0;; fault_at++) {
        controller_t chip;
        power_up(&chip);
        chip.bytes_until_fault = fault_at;
        ect_ssd1306_t display = {.context = &chip, .write = bus_write};
        if (ect_ssd1306_show(&display, &first) && ect_ssd1306_show(&display, &second)) {
            CHECK(fault_at > 2 * (long)sizeof first);
            return;
        }
        CHECK(ect_ssd1306_show(&display, &second));
        CHECK(shows(&chip, &second, false));
    }
}

static void a_silent_reset_is_mended_in_time(void)
{
    controller_t chip;
    power_up(&chip);
    ect_ssd1306_t display = {.context = &chip, .write = bus_write};
    ect_canvas_t canvas = random_picture();
    ect_ssd1306_show(&display, &canvas);
    power_up(&chip);
    CHECK(!shows(&chip, &canvas, false));
    for (int frame = 0; frame < ECT_SSD1306_SETUP_FRAMES; frame++) {
        ect_ssd1306_show(&display, &canvas);
    }
    CHECK(shows(&chip, &canvas, false));
}

static void only_what_has_changed_is_sent(void)
{
    controller_t chip;
    power_up(&chip);
    ect_ssd1306_t display = {.context = &chip, .write = bus_write};
    ect_canvas_t canvas = random_picture();
    CHECK(ect_ssd1306_show(&display, &canvas));
    chip.bytes = chip.writes = 0;
    CHECK(ect_ssd1306_show(&display, &canvas));
    CHECK_EQ(chip.writes, 0);
    ect_canvas_fill(&canvas, 40, 25, 8, 30, true);
    CHECK(ect_ssd1306_show(&display, &canvas));
    CHECK(chip.writes == 1 && chip.bytes < 50);

    for (int frame = 0; frame < 200; frame++) {
        for (uint32_t left = check_random(&s_seed) % 8; left > 0; left--) {
            uint32_t place = check_random(&s_seed);
            canvas.pages[place / 128 % 8][place % 128] ^= 0x10;
        }
        CHECK(ect_ssd1306_show(&display, &canvas) && shows(&chip, &canvas, false));
    }
}

static void it_dims_goes_off_and_comes_back_with_the_new_picture(void)
{
    controller_t chip;
    power_up(&chip);
    ect_ssd1306_t display = {.context = &chip, .write = bus_write};
    ect_canvas_t canvas = random_picture();
    CHECK(ect_ssd1306_show(&display, &canvas));
    int full = chip.contrast;
    display.brightness = ECT_BRIGHTNESS_DIM;
    CHECK(ect_ssd1306_show(&display, &canvas) && shows(&chip, &canvas, false));
    CHECK(chip.contrast > 0 && chip.contrast < full / 4);

    display.brightness = ECT_BRIGHTNESS_OFF;
    chip.bytes = 0;
    for (int frame = 0; frame < 2 * ECT_SSD1306_SETUP_FRAMES; frame++) {
        canvas = random_picture();
        CHECK(ect_ssd1306_show(&display, &canvas) && !chip.on && !chip.charge_pump);
    }
    CHECK(chip.bytes < 20);
    display.brightness = ECT_BRIGHTNESS_FULL;
    CHECK(ect_ssd1306_show(&display, &canvas) && shows(&chip, &canvas, false));
    CHECK_EQ(chip.contrast, full);
}

int main(void)
{
    RUN(every_frame_appears_either_way_up);
    RUN(settings_left_by_other_firmware_are_replaced);
    RUN(a_missing_screen_costs_one_write_and_is_used_once_it_comes);
    RUN(a_fault_at_any_byte_is_mended_by_the_next_frame);
    RUN(a_silent_reset_is_mended_in_time);
    RUN(only_what_has_changed_is_sent);
    RUN(it_dims_goes_off_and_comes_back_with_the_new_picture);
    return 0;
}
