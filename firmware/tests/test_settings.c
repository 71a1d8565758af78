#include "check.h"
#include "ect_crc32.h"
#include "ect_settings.h"

#define FILL(text, letter) memset(text, letter, sizeof text - 1)

static uint8_t s_stored[ECT_SETTINGS_MAX_BYTES];

static ect_settings_t longest_settings(void)
{
    ect_settings_t settings = {.sensor_address = {0, 0xc0, 0xdb, 13, 10, 255},
                               .mains_hz = 60,
                               .age_years = 130,
                               .sex = ECT_SEX_MALE,
                               .upload = true,
                               .allow_plain_http = true};
    FILL(settings.sensor_name, 'n');
    FILL(settings.wifi_ssid, 'w');
    FILL(settings.server_url, 'u');
    FILL(settings.sensor_pin, '*');
    FILL(settings.wifi_password, '*');
    FILL(settings.server_token, '*');
    return settings;
}

static size_t store(const ect_settings_t *settings)
{
    ect_writer_t writer = {.bytes = s_stored, .capacity = sizeof s_stored};
    ect_settings_encode(settings, &writer);
    CHECK(!writer.failed);
    return writer.length;
}

static size_t seal(size_t length)
{
    ect_writer_t writer = {.bytes = s_stored, .capacity = sizeof s_stored, .length = length};
    ect_write_uint(&writer, ect_crc32(0, s_stored, length), 4);
    return writer.length;
}

static void check_falls_back(size_t length, ect_settings_origin_t origin)
{
    ect_settings_t read = longest_settings(), defaults;
    ect_settings_set_defaults(&defaults);
    CHECK_EQ(ect_settings_decode(&read, s_stored, length), origin);
    CHECK_BYTES(&read, &defaults, sizeof read);
}

static void the_longest_values_fit_and_come_back(void)
{
    ect_settings_t settings = longest_settings(), read;
    CHECK_EQ(ect_settings_decode(&read, s_stored, store(&settings)), ECT_SETTINGS_STORED);
    CHECK_BYTES(&read, &settings, sizeof read);
}

static void any_flipped_bit_or_cut_is_found(void)
{
    ect_settings_t settings = longest_settings();
    size_t length = store(&settings);
    for (size_t bit = 0; bit < 8 * length; bit++) {
        s_stored[bit / 8] ^= 1 << bit % 8;
        check_falls_back(length, ECT_SETTINGS_CORRUPT);
        s_stored[bit / 8] ^= 1 << bit % 8;
    }
    while (--length > 0) {
        check_falls_back(length, ECT_SETTINGS_CORRUPT);
    }
    check_falls_back(0, ECT_SETTINGS_DEFAULT);
}

static void a_newer_version_is_told_from_damage(void)
{
    ect_settings_t settings = longest_settings();
    size_t length = store(&settings);
    s_stored[0]++;
    check_falls_back(seal(length - 4), ECT_SETTINGS_NEWER);
}

static void what_is_not_stored_keeps_its_default(void)
{
    memcpy(s_stored, (uint8_t[]){1, 5, 1, 42}, 4);
    ect_settings_t read;
    CHECK_EQ(ect_settings_decode(&read, s_stored, seal(4)), ECT_SETTINGS_STORED);
    CHECK_EQ(read.age_years, 42);
    CHECK_EQ(read.mains_hz, 50);
    CHECK_BYTES(read.sensor_pin, "1234", 5);
}

static void a_description_holds_no_secret(void)
{
    ect_settings_t settings = longest_settings();
    ect_writer_t writer = {.bytes = s_stored, .capacity = sizeof s_stored};
    ect_settings_describe(&settings, &writer);
    CHECK(memchr(s_stored, 'u', writer.length) != NULL);
    CHECK(memchr(s_stored, '*', writer.length) == NULL);
}

static void bad_entries_are_named(void)
{
    static const struct {
        size_t length;
        uint8_t bytes[20];
    } cases[] = {
        {3, {4, 1, 55}},         /* mains */
        {3, {5, 1, 131}},        /* age */
        {3, {11, 1, 2}},         /* a switch */
        {4, {1, 2, 1, 2}},       /* a short address */
        {4, {10, 2, 'a', '\n'}}, /* a line break, bound for an HTTP header */
        {19, "\x03\x11"
             "12345678901234567"}, /* no room for the terminator */
        {3, {7, 5, 'a'}},          /* cut short */
        {1, {7}},
        {2, {99, 0}},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        ect_settings_t settings = longest_settings();
        ect_reader_t entries = {.next = cases[i].bytes, .left = cases[i].length};
        uint8_t bad_key = 0;
        CHECK(!ect_settings_apply(&settings, &entries, &bad_key));
        CHECK_EQ(bad_key, cases[i].bytes[0]);
    }
}

int main(void)
{
    RUN(the_longest_values_fit_and_come_back);
    RUN(any_flipped_bit_or_cut_is_found);
    RUN(a_newer_version_is_told_from_damage);
    RUN(what_is_not_stored_keeps_its_default);
    RUN(a_description_holds_no_secret);
    RUN(bad_entries_are_named);
    return 0;
}
