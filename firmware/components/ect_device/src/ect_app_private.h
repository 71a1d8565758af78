/* What the commands need of the application, and what the session needs of the commands. */
#ifndef ECT_APP_PRIVATE_H
#define ECT_APP_PRIVATE_H

#include "ect_app.h"

/* The values are sent, so they never change. */
enum {
    ECT_COMMAND_IDENTIFY = 0x01,
    ECT_COMMAND_RESET = 0x02,
    ECT_COMMAND_STREAM = 0x03,
    ECT_COMMAND_FINISH = 0x04,
    ECT_COMMAND_POLL = 0x05,
    ECT_COMMAND_CLASSIFY = 0x06,
    ECT_COMMAND_COUNTERS = 0x07,
    ECT_COMMAND_STATUS = 0x08,
    ECT_COMMAND_READ_SETTINGS = 0x09,
    ECT_COMMAND_WRITE_SETTINGS = 0x0a,
    ECT_COMMAND_RESTART = 0x0b,
    ECT_COMMAND_SUBSCRIBE = 0x0c,
    ECT_COMMAND_PLAY_SENSOR = 0x0d,
    ECT_COMMAND_RUN_NETWORK = 0x0e,
};

typedef enum {
    ECT_REPLY_OK = 0,
    ECT_REPLY_VERSION = 1,
    ECT_REPLY_NO_SESSION = 2,
    ECT_REPLY_UNKNOWN_COMMAND = 3,
    ECT_REPLY_BAD_REQUEST = 4,
    ECT_REPLY_WRONG_MODE = 5,
    ECT_REPLY_MODEL_FAULT = 6,
    ECT_REPLY_MODEL_LAYOUT = 7,
    ECT_REPLY_BAD_SETTING = 8,
    ECT_REPLY_STORAGE = 9,
    ECT_REPLY_UNSUPPORTED = 10,
} ect_reply_t;

#define ECT_MESSAGE_HEADER_BYTES 8

uint32_t ect_app_now_ms(const ect_app_t *app);

/* Begins a recording. `mains_hz` zero means the setting. */
void ect_app_start(ect_app_t *app, bool replayed, uint8_t mains_hz);

/* Renews the status: always if `forced`, or else when it is due. */
void ect_app_publish(ect_app_t *app, bool forced);

/* Stores the settings, and on success puts them in force. */
bool ect_app_save_settings(ect_app_t *app, const ect_settings_t *settings);

ect_reply_t ect_command_run(ect_app_t *app, uint8_t command, ect_reader_t *request,
                            ect_writer_t *reply);

#endif
