/* Reaches a sensor behind a Bluetooth serial bridge, and reaches it again whenever it is lost.
 *
 *   search by name -> look up the serial channel -> connect -> listen
 *
 * Each step has a time limit, and any failure leads to a growing wait and a new attempt. One task
 * makes all the calls.
 */
#ifndef ECT_DIALER_H
#define ECT_DIALER_H

#include "ect_app.h"
#include "ect_backoff.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_DIALER_ADDRESS_BYTES 6
#define ECT_DIALER_NAME_BYTES 32

#define ECT_DIALER_FIRST_WAIT_MS 1000
#define ECT_DIALER_LONGEST_WAIT_MS 16000
/* Longer than Bluetooth's own limits, which normally end a step: this is for a lost event. */
#define ECT_DIALER_STEP_MS 40000
/* The sensor sends without a break, so a link that is silent for this long is dead. */
#define ECT_DIALER_SILENCE_MS 10000

typedef enum {
    ECT_RADIO_SEEN,         /* `address` and `name` */
    ECT_RADIO_SEARCH_ENDED, /* by itself or on request */
    ECT_RADIO_CHANNEL,      /* `channel`, zero if there is none */
    ECT_RADIO_OPENED,
    ECT_RADIO_CLOSED, /* or failed to open */
} ect_radio_event_kind_t;

typedef struct {
    ect_radio_event_kind_t kind;
    uint8_t address[ECT_DIALER_ADDRESS_BYTES];
    uint8_t channel;
    size_t name_length; /* of the whole name, of which `name` may hold only the start */
    char name[ECT_DIALER_NAME_BYTES];
} ect_radio_event_t;

/* Each begins something and returns at once, false if it could not. Events tell how it went. */
typedef struct {
    void *context;
    bool (*search)(void *context);
    bool (*look_up_channel)(void *context, const uint8_t *address);
    bool (*connect)(void *context, const uint8_t *address, uint8_t channel);
    void (*stop_search)(void *context);
    void (*hang_up)(void *context);
} ect_radio_t;

typedef struct {
    ect_radio_t radio;
    ect_backoff_t backoff;
    char name[ECT_DIALER_NAME_BYTES + 1];
    uint8_t address[ECT_DIALER_ADDRESS_BYTES];
    bool address_is_sure;
    uint8_t step;
    uint32_t deadline_ms;
    uint32_t bytes_heard;
    uint32_t connections; /* this and the next are for the caller to read; the rest is private */
    uint32_t failures;
} ect_dialer_t;

/* With no address in the settings the sensor is found by its exact name. Once it has sent data,
 * its address is kept until the next init, so that a neighbour's sensor cannot take its place. */
void ect_dialer_init(ect_dialer_t *dialer, const ect_radio_t *radio, const ect_settings_t *settings,
                     uint32_t seed, uint32_t now_ms);

void ect_dialer_handle(ect_dialer_t *dialer, const ect_radio_event_t *event, uint32_t now_ms);

/* Call a few times a second, with the count of all bytes received so far. Both numbers may wrap. */
void ect_dialer_poll(ect_dialer_t *dialer, uint32_t bytes_heard, uint32_t now_ms);

ect_link_t ect_dialer_link(const ect_dialer_t *dialer);

#ifdef __cplusplus
}
#endif

#endif
