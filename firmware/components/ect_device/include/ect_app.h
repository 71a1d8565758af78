/* The device application: sensor bytes and console bytes in, replies and observers' calls out.
 *
 *   reception --queue--> application --observers, status--> screen, storage, network
 *
 * One task, the application's, calls `ect_app_init`, `_receive_console` and `_poll`. Reception
 * never waits for it, and it waits for nobody. No heap and no globals.
 */
#ifndef ECT_APP_H
#define ECT_APP_H

#include "ect_frame.h"
#include "ect_intake.h"
#include "ect_pipeline.h"
#include "ect_port.h"
#include "ect_records.h"
#include "ect_settings.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The request buffer that holds any command, and a prepared beat of `input_size` bytes. */
#define ECT_APP_REQUEST_BYTES(input_size) (16 + ((input_size) > 1024 ? (input_size) : 1024))

/* A replay that the console has abandoned for this long gives way to the sensor again. */
#define ECT_APP_REPLAY_TIMEOUT_MS 30000

/* How the sensor is reached. The values are sent, so they never change. */
typedef enum {
    ECT_LINK_WIRED = 0, /* or over the console: there is nothing to connect */
    ECT_LINK_SEARCHING = 1,
    ECT_LINK_CONNECTING = 2,
    ECT_LINK_CONNECTED = 3,
    ECT_LINK_WAITING = 4, /* to try again */
} ect_link_t;

/* Renewed after each second of signal, and at once when an episode begins or ends or any field but
 * `rhythm` changes. */
typedef struct {
    ect_rhythm_summary_t rhythm; /* `state` tells of contact and noise */
    int model_error;             /* zero or an ect_model_error_t */
    uint8_t fault;               /* ect_fault_t */
    uint8_t link;                /* ect_link_t */
    uint8_t settings_origin;     /* ect_settings_origin_t */
    bool sensor_silent;
    bool replaying;
    int engine_error; /* zero, or why the native engine has taken over from TFLite Micro */
} ect_app_status_t;

/* The model and the buffer must outlive the application; the rest is copied. */
typedef struct {
    ect_port_t port;
    ect_model_t *model;
    int model_error; /* what `ect_model_init` returned */
    /* At least ECT_APP_REQUEST_BYTES. The console's driver should be able to hold twice this. */
    uint8_t *request_buffer;
    size_t request_bytes;
} ect_app_config_t;

/* Private: the conversation on the console. */
typedef struct {
    ect_frame_decoder_t decoder;
    uint32_t id;
    uint16_t sequence;
    uint32_t heard_ms;
    uint64_t repeats;
    uint64_t dropped_replies;
    size_t reply_bytes; /* of the frame kept for a repeated request; zero before any session */
    uint8_t reply[ECT_FRAME_MAX_WIRE_BYTES];
} ect_session_t;

/* The fields are private. About 17 KB and the analyzer, so keep it off the stack. */
typedef struct {
    ect_port_t port;
    ect_settings_t settings;
    ect_app_status_t status;
    volatile uint8_t link;
    uint8_t settings_origin;
    bool started;
    bool replaying;
    bool held; /* the console is playing a stalled analysis */
    uint32_t console_clock_ms;
    ect_pipeline_t pipeline;
    ect_intake_t intake;
    ect_records_t records;
    ect_session_t session;
} ect_app_t;

/* Call before the other tasks start. Loads the settings and runs the model's self-test. A fault
 * shows in the status, and stops classification alone. */
void ect_app_init(ect_app_t *app, const ect_app_config_t *config);

/* Call between init and the first poll, for up to four observers; false after that many. */
bool ect_app_observe(ect_app_t *app, const ect_observer_t *observer);

/* Analyses what the sensor has sent, and notices when it sends nothing. Call every 10 to 500 ms:
 * the results are the same, and fewer calls cost less. The first call starts the recording. */
void ect_app_poll(ect_app_t *app);

/* The same, for a port that reads its sensor's driver on this task: `bytes` are analysed where they
 * lie, which spares their copy into the queue. The call that starts a recording ignores them. */
void ect_app_poll_block(ect_app_t *app, const uint8_t *bytes, size_t count);

/* Answers each request that these bytes complete. */
void ect_app_receive_console(ect_app_t *app, const uint8_t *bytes, size_t count);

/* Ends the recording, as before the power goes, so that the observers get its last beats. */
void ect_app_finish(ect_app_t *app);

/* Any one task, or a driver's callback: only copies into the queue, and never waits. */
void ect_app_receive_sensor(ect_app_t *app, const uint8_t *bytes, size_t count);

/* Any task. */
void ect_app_set_link(ect_app_t *app, ect_link_t link);
void ect_app_read_status(const ect_app_t *app, ect_app_status_t *status);
/* A port reads them once, after init: `ectopy configure` restarts the device. */
void ect_app_read_settings(const ect_app_t *app, ect_settings_t *settings);

#ifdef __cplusplus
}
#endif

#endif
