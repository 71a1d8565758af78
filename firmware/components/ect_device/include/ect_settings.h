/* What `ectopy configure` stores. docs/protocol.md has the keys and the stored form. */
#ifndef ECT_SETTINGS_H
#define ECT_SETTINGS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_bytes.h"

#define ECT_SETTINGS_VERSION 1

/* The most that the stored form takes. */
#define ECT_SETTINGS_MAX_BYTES 512

typedef enum {
    ECT_SEX_UNKNOWN = 0,
    ECT_SEX_FEMALE = 1,
    ECT_SEX_MALE = 2,
} ect_sex_t;

/* Texts are terminated, and empty when unset. Never log or send the three secrets. */
typedef struct {
    uint8_t sensor_address[6]; /* as written, left to right; all zero to search by name */
    char sensor_name[33];
    char sensor_pin[17]; /* secret; "1234" by default */
    uint8_t mains_hz;    /* 50 or 60 */
    uint8_t age_years;   /* zero when unknown */
    uint8_t sex;         /* ect_sex_t */
    char wifi_ssid[33];
    char wifi_password[65]; /* secret */
    char server_url[201];
    char server_token[101]; /* secret */
    bool upload;
    bool allow_plain_http;
} ect_settings_t;

/* Where the settings in force came from. The values are sent, so they never change. */
typedef enum {
    ECT_SETTINGS_DEFAULT = 0, /* none are stored */
    ECT_SETTINGS_STORED = 1,
    ECT_SETTINGS_CORRUPT = 2, /* the stored ones are damaged, so the defaults apply */
    ECT_SETTINGS_NEWER = 3,   /* newer firmware stored them, so the defaults apply */
} ect_settings_origin_t;

void ect_settings_set_defaults(ect_settings_t *settings);

/* Writes the stored form, secrets included. */
void ect_settings_encode(const ect_settings_t *settings, ect_writer_t *writer);

/* Reads the stored form. Unless the result is STORED, `settings` holds the defaults. */
ect_settings_origin_t ect_settings_decode(ect_settings_t *settings, const uint8_t *bytes,
                                          size_t count);

/* Writes an entry for each setting. A secret's value is one byte: whether it is set. */
void ect_settings_describe(const ect_settings_t *settings, ect_writer_t *writer);

/* Applies entries of key, length and value. At the first that is unknown or out of range it stops,
 * with `settings` partly changed, sets `bad_key` and returns false. */
bool ect_settings_apply(ect_settings_t *settings, ect_reader_t *entries, uint8_t *bad_key);

#endif
