/* Keeps samples, beats and events in flash until a server has committed them (docs/uplink.md).
 *
 * Three tasks share one ect_uplink_t without a lock, each through its own functions:
 *
 *   analysis --queue--> storage --request--> network
 *
 * Analysis never waits, and storage never waits for the network. One task may play several parts.
 */
#ifndef ECT_UPLINK_H
#define ECT_UPLINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_backoff.h"
#include "ect_beat.h"
#include "ect_chunk.h"
#include "ect_flash_ring.h"
#include "ect_observer.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_UPLINK_PATH "/api/upload"
#define ECT_UPLINK_URL_MAX 200
#define ECT_UPLINK_TOKEN_MAX 100
#define ECT_UPLINK_QUEUE_SLOTS 4 /* a power of two */
#define ECT_UPLINK_REQUEST_BYTES 6144
#define ECT_UPLINK_REQUEST_CHUNKS 32
#define ECT_UPLINK_REPLY_BYTES 64
/* The longest that a note stays in RAM, where a power cut loses it. */
#define ECT_UPLINK_NOTES_PERIOD (10 * ECT_SENSOR_HZ)
/* Events whose notes go ahead of any backlog, and the waveform chunks that go with an onset. */
#define ECT_UPLINK_URGENT_MASK (ECT_EVENT_GRAVE_MASK | 1u << ECT_EVENT_NO_BEATS_SEEN)
#define ECT_UPLINK_STRIP_CHUNKS 4
#define ECT_UPLINK_URGENT_CHUNKS 12

/* POST `body` to `url` with "Authorization: Bearer <token>" and
 * "Content-Type: application/octet-stream". */
typedef struct {
    const char *url;
    const char *token;
    const uint8_t *body;
    size_t body_size;
    uint8_t *reply;
    size_t reply_capacity;
} ect_uplink_post_t;

typedef struct {
    ect_flash_t flash; /* used by the storage task, and by ect_uplink_init */

    void *context;
    /* Network task. May block, but must time out. Checks the certificate of an https URL and
     * follows no redirect. Returns the HTTP status, with the reply's body cut to `reply_capacity`
     * and its size in `reply_size`, or a negative number when no reply came. */
    int (*post)(void *context, const ect_uplink_post_t *post, size_t *reply_size);

    /* The rest are called from any task, and must not block. */
    uint32_t (*millis)(void *context);    /* monotonic; may wrap */
    uint32_t (*unix_time)(void *context); /* seconds, or zero while the clock is not set */
    /* Must not repeat from one boot to the next, as a seeded generator would: it names the
     * recording. On the ESP32 that needs a radio or the bootloader's entropy source to be on. */
    uint32_t (*random)(void *context);
} ect_uplink_port_t;

typedef struct {
    const char *url; /* of the server, such as https://ecg.example.org */
    const char *token;
    bool allow_http;
    /* A recording replayed over the console is not the wearer's, so a board leaves this off. */
    bool upload_replays;
} ect_uplink_config_t;

typedef enum {
    ECT_UPLINK_OK = 0,
    ECT_UPLINK_ERR_URL = -1,      /* neither https nor http, too long, or not printable ASCII */
    ECT_UPLINK_ERR_INSECURE = -2, /* http without `allow_http` */
    ECT_UPLINK_ERR_TOKEN = -3,    /* empty, too long, or not printable ASCII */
    ECT_UPLINK_ERR_FLASH = -4,    /* unreadable, or under ECT_FLASH_MIN_SECTORS */
    ECT_UPLINK_ERR_NEWER = -5,    /* a newer firmware wrote the flash, which is left untouched */
} ect_uplink_error_t;

/* How the latest request went. */
typedef enum {
    ECT_UPLINK_STARTING = 0, /* none has been made */
    ECT_UPLINK_ONLINE = 1,
    ECT_UPLINK_OFFLINE = 2,      /* no reply */
    ECT_UPLINK_UNAUTHORIZED = 3, /* the token is unknown or revoked */
    ECT_UPLINK_SERVER_ERROR = 4, /* any other status, or a reply that is not the server's */
} ect_uplink_link_t;

typedef struct {
    uint32_t link;           /* ect_uplink_link_t */
    uint32_t waiting_chunks; /* in flash */
    /* What will never reach the server, since the flash was last erased. */
    uint32_t lost_seconds; /* of waveform, rounded up */
    uint32_t lost_notes;   /* beats, states and events */
    /* The wearer's last 24 hours, from the latest reply. */
    uint32_t has_totals;
    uint32_t day_beats;
    uint32_t day_pvcs;
    uint32_t day_events;
} ect_uplink_status_t;

/* Private, like the structs below: complete only so that the caller can own them. */
typedef struct {
    uint64_t start_sample;
    uint64_t counted_to; /* `beats` includes those up to here */
    uint32_t beats;
} ect_uplink_episode_t;

typedef enum {
    ECT_UPLINK_ROUTINE,
    ECT_UPLINK_URGENT,
    ECT_UPLINK_URGENT_WITH_STRIP,
} ect_uplink_urgency_t;

typedef struct {
    ect_chunk_writer_t waveform;
    ect_chunk_writer_t notes;
    uint64_t boot;
    uint64_t now;
    uint64_t waveform_end;
    uint64_t notes_due;
    ect_uplink_episode_t episodes[ECT_EVENT_KIND_COUNT - ECT_EVENT_BEAT_KIND_COUNT];
    uint32_t ongoing; /* bit (1 << kind) for each of `episodes` that is going on */
    uint32_t sequence;
    uint8_t urgency; /* ect_uplink_urgency_t, of the open chunk of notes */
    bool recording;
    bool upload_replays;
    bool muted;
} ect_uplink_recorder_t;

typedef struct {
    uint8_t slots[ECT_UPLINK_QUEUE_SLOTS][ECT_CHUNK_MAX_BYTES];
    uint8_t urgencies[ECT_UPLINK_QUEUE_SLOTS];
    volatile uint32_t pushed;
    volatile uint32_t popped;
    volatile uint32_t dropped[ECT_CHUNK_KINDS];
    uint32_t dropped_seen[ECT_CHUNK_KINDS];
} ect_uplink_queue_t;

typedef struct {
    volatile uint32_t stage;
    uint8_t body[ECT_UPLINK_REQUEST_BYTES];
    size_t body_size;
    ect_flash_place_t places[ECT_UPLINK_REQUEST_CHUNKS];
    uint32_t chunk_count;
    bool leaves_backlog;
    bool out_of_turn; /* so its chunks stay in flash, and are sent again in their turn */
    uint8_t reply[ECT_UPLINK_REPLY_BYTES];
    size_t reply_size;
    int http_status;
} ect_uplink_request_t;

/* Places in flash, the newest first; all zero where there is none. */
typedef struct {
    ect_flash_place_t places[ECT_UPLINK_URGENT_CHUNKS];
    ect_flash_place_t latest_waveform[ECT_UPLINK_STRIP_CHUNKS];
    bool untried; /* one has come since the last request was prepared */
} ect_uplink_urgent_t;

typedef struct {
    ect_uplink_port_t port;
    char url[ECT_UPLINK_URL_MAX + sizeof ECT_UPLINK_PATH];
    char token[ECT_UPLINK_TOKEN_MAX + 1];
    ect_uplink_recorder_t recorder;
    ect_uplink_queue_t queue;
    ect_flash_ring_t ring;
    ect_uplink_request_t request;
    ect_uplink_urgent_t urgent;
    uint32_t answered_ms;
    uint32_t pause_ms;
    ect_backoff_t backoff;
    uint32_t max_chunks;
    volatile ect_uplink_status_t status;
} ect_uplink_t;

/* Call before the tasks start. Reads the flash but does not write it. The port and the config's
 * strings are copied. After an error, call nothing else. */
ect_uplink_error_t ect_uplink_init(ect_uplink_t *uplink, const ect_uplink_port_t *port,
                                   const ect_uplink_config_t *config);

/* The error that ect_uplink_init would give for the config alone. */
ect_uplink_error_t ect_uplink_check(const ect_uplink_config_t *config);

/* A few words that name the cause. */
const char *ect_uplink_error_text(ect_uplink_error_t error);

/* The analysis task. None of these waits, or touches flash or network. The first of them after
 * init or after ect_uplink_finish starts a recording, with a new identity. */
void ect_uplink_add_samples(ect_uplink_t *uplink, uint64_t first_sample, const int16_t *samples,
                            size_t count);
void ect_uplink_add_beat(ect_uplink_t *uplink, const ect_beat_t *beat);
void ect_uplink_add_state(ect_uplink_t *uplink, uint64_t sample, ect_signal_state_t state);
/* An episode that has been detected. It is noted again in each chunk, until its event is added. */
void ect_uplink_add_onset(ect_uplink_t *uplink, const ect_episode_t *episode);
/* An event that has ended. `kind` is an ect_event_kind_t. */
void ect_uplink_add_event(ect_uplink_t *uplink, uint8_t kind, uint64_t first_sample,
                          uint64_t last_sample, uint32_t beats);
/* Pass ect_analyzer_now after ect_analyzer_skip, so that chunks close while no samples come. */
void ect_uplink_advance(ect_uplink_t *uplink, uint64_t now);
/* Ends the recording, if there is one. Call before the analyzer's time restarts from zero. */
void ect_uplink_finish(ect_uplink_t *uplink);

/* Makes the calls above for the application: pass it to ect_app_observe. */
ect_observer_t ect_uplink_observer(ect_uplink_t *uplink);

/* The storage task: call every 100 to 500 ms. Moves the queue to flash, takes in a reply and
 * prepares the next request. Blocks on flash alone. */
void ect_uplink_store(ect_uplink_t *uplink);
/* The storage task: skips the pause that follows a successful request, but no back-off. */
void ect_uplink_hurry(ect_uplink_t *uplink);

/* The network task: call as often. Posts the prepared request; false if there is none. */
bool ect_uplink_send(ect_uplink_t *uplink);

/* Any task. Each field is whole, though they may be from moments apart. */
ect_uplink_status_t ect_uplink_status(const ect_uplink_t *uplink);

#ifdef __cplusplus
}
#endif

#endif
