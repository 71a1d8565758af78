#include "ect_settings.h"

#include <string.h>

#include "ect_crc32.h"

#define CRC_BYTES 4

typedef enum { BINARY, NUMBER, MAINS, TEXT, SECRET } kind_t;

typedef struct {
    uint8_t key;
    uint8_t kind;
    uint16_t offset;
    uint8_t size;
    uint8_t largest; /* of a NUMBER */
} field_t;

#define FIELD(key, kind, name, largest)                                                            \
    {key, kind, offsetof(ect_settings_t, name), sizeof((ect_settings_t *)0)->name, largest}

/* The keys are stored and sent, so they never change. */
static const field_t s_fields[] = {
    FIELD(1, BINARY, sensor_address, 0), FIELD(2, TEXT, sensor_name, 0),
    FIELD(3, SECRET, sensor_pin, 0),     FIELD(4, MAINS, mains_hz, 0),
    FIELD(5, NUMBER, age_years, 130),    FIELD(6, NUMBER, sex, ECT_SEX_MALE),
    FIELD(7, TEXT, wifi_ssid, 0),        FIELD(8, SECRET, wifi_password, 0),
    FIELD(9, TEXT, server_url, 0),       FIELD(10, SECRET, server_token, 0),
    FIELD(11, NUMBER, upload, 1),        FIELD(12, NUMBER, allow_plain_http, 1),
};
#define FIELD_COUNT (sizeof s_fields / sizeof *s_fields)

void ect_settings_set_defaults(ect_settings_t *settings)
{
    *settings = (ect_settings_t){.sensor_pin = "1234", .mains_hz = 50};
}

static void write_entries(const ect_settings_t *settings, ect_writer_t *writer, bool with_secrets)
{
    for (const field_t *field = s_fields; field < s_fields + FIELD_COUNT; field++) {
        const uint8_t *value = (const uint8_t *)settings + field->offset;
        ect_write_uint(writer, field->key, 1);
        if (field->kind == SECRET && !with_secrets) {
            ect_write_uint(writer, 1, 1);
            ect_write_uint(writer, value[0] != '\0', 1);
        } else if (field->kind == TEXT || field->kind == SECRET) {
            ect_write_text(writer, (const char *)value);
        } else {
            ect_write_uint(writer, field->size, 1);
            ect_write_bytes(writer, value, field->size);
        }
    }
}

void ect_settings_describe(const ect_settings_t *settings, ect_writer_t *writer)
{
    write_entries(settings, writer, false);
}

void ect_settings_encode(const ect_settings_t *settings, ect_writer_t *writer)
{
    size_t start = writer->length;
    ect_write_uint(writer, ECT_SETTINGS_VERSION, 1);
    write_entries(settings, writer, true);
    ect_write_uint(writer, ect_crc32(0, writer->bytes + start, writer->length - start), CRC_BYTES);
}

/* Control characters are refused, since these texts end up in HTTP headers and on terminals. */
static bool is_plain_text(const uint8_t *text, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (text[i] < ' ' || text[i] == 0x7f) {
            return false;
        }
    }
    return true;
}

static bool is_allowed(const field_t *field, const uint8_t *value, size_t length)
{
    switch (field->kind) {
    case BINARY:
        return length == field->size;
    case NUMBER:
        return length == 1 && value[0] <= field->largest;
    case MAINS:
        return length == 1 && (value[0] == 50 || value[0] == 60);
    default:
        return length < field->size && is_plain_text(value, length);
    }
}

static const field_t *find_field(uint8_t key)
{
    for (const field_t *field = s_fields; field < s_fields + FIELD_COUNT; field++) {
        if (field->key == key) {
            return field;
        }
    }
    return NULL;
}

bool ect_settings_apply(ect_settings_t *settings, ect_reader_t *entries, uint8_t *bad_key)
{
    while (entries->left > 0) {
        uint8_t key = (uint8_t)ect_read_uint(entries, 1);
        size_t length = (size_t)ect_read_uint(entries, 1);
        const uint8_t *value = ect_read_bytes(entries, length);
        const field_t *field = find_field(key);
        if (value == NULL || field == NULL || !is_allowed(field, value, length)) {
            *bad_key = key;
            return false;
        }
        uint8_t *target = (uint8_t *)settings + field->offset;
        memset(target, 0, field->size);
        memcpy(target, value, length);
    }
    return true;
}

ect_settings_origin_t ect_settings_decode(ect_settings_t *settings, const uint8_t *bytes,
                                          size_t count)
{
    ect_settings_set_defaults(settings);
    if (count == 0) {
        return ECT_SETTINGS_DEFAULT;
    }
    if (count <= CRC_BYTES) {
        return ECT_SETTINGS_CORRUPT;
    }
    ect_reader_t body = {.next = bytes, .left = count - CRC_BYTES};
    ect_reader_t crc = {.next = bytes + body.left, .left = CRC_BYTES};
    if (ect_read_uint(&crc, CRC_BYTES) != ect_crc32(0, bytes, body.left)) {
        return ECT_SETTINGS_CORRUPT;
    }
    if (ect_read_uint(&body, 1) > ECT_SETTINGS_VERSION) {
        return ECT_SETTINGS_NEWER;
    }
    uint8_t bad_key;
    if (!ect_settings_apply(settings, &body, &bad_key)) {
        ect_settings_set_defaults(settings);
        return ECT_SETTINGS_CORRUPT;
    }
    return ECT_SETTINGS_STORED;
}
