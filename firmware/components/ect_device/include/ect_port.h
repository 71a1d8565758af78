/* All that the application needs of a platform. */
#ifndef ECT_PORT_H
#define ECT_PORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_bytes.h"

#define ECT_FIRMWARE_HASH_BYTES 32

/* Callbacks run on the application's task unless they say otherwise. All but `write_console` may
 * be NULL. */
typedef struct {
    void *context;
    const char *name;    /* such as "esp32" or "host" */
    const char *version; /* of the firmware, for people to read */
    /* A SHA-256 that tells this build from others; on ESP-IDF, the ELF file's. */
    uint8_t firmware_hash[ECT_FIRMWARE_HASH_BYTES];

    /* Sends one whole reply, of at most ECT_FRAME_MAX_WIRE_BYTES, with no byte translated. */
    void (*write_console)(void *context, const uint8_t *bytes, size_t count);

    /* Milliseconds from any start; it may wrap. NULL declares that the port has no sensor: sensor
     * bytes and the passing of time then come over the console, and nothing else may call
     * `ect_app_receive_sensor`. */
    uint32_t (*sensor_clock_ms)(void *context);

    /* A free-running count of CPU cycles; it may wrap. */
    uint32_t (*cycles)(void *context);

    /* Copies the stored settings and returns their length: zero when there are none, negative when
     * they cannot be read or pass `capacity`. */
    int (*load_settings)(void *context, uint8_t *bytes, size_t capacity);
    /* Replaces them, wholly or not at all; zero is success. Only a request from the console causes
     * this, and the sensor queue fills meanwhile. */
    int (*save_settings)(void *context, const uint8_t *bytes, size_t count);

    /* Reboots, after the console has sent what it holds. It need not return. */
    void (*restart)(void *context);

    /* Adds the port's own figures with `ect_counter_write`: up to 20, such as overflows. */
    void (*write_counters)(void *context, ect_writer_t *counters);

    /* Guard a copy of a few hundred bytes, from any task that reads the status or the settings. A
     * critical section suits. A port with one task leaves them NULL. */
    void (*lock)(void *context);
    void (*unlock)(void *context);

    /* How many bytes `write_console` can take now without waiting. A longer reply is dropped and
     * counted, and the host asks again. Needed wherever a stuck console could block a write, since
     * that would stop the analysis. */
    size_t (*console_room)(void *context);

    /* For a buzzer or an LED. Called when the grave events that are going on change, in a replay
     * too. `kinds` has bit (1 << ect_event_kind_t) for each, and is zero when all have ended. */
    void (*set_alarm)(void *context, uint32_t kinds);
} ect_port_t;

/* `name` is snake_case, of at most 24 characters. */
void ect_counter_write(ect_writer_t *counters, const char *name, uint64_t value);

#endif
