#include "ect_dialer.h"

#include <string.h>

typedef enum {
    STEP_WAITING,
    STEP_SEARCHING,
    STEP_ENDING_SEARCH, /* a radio that is still searching calls slowly or not at all */
    STEP_LOOKING_UP,
    STEP_CONNECTING,
    STEP_LISTENING,
} step_t;

static void enter(ect_dialer_t *dialer, step_t step, uint32_t deadline_ms)
{
    dialer->step = (uint8_t)step;
    dialer->deadline_ms = deadline_ms;
}

static void fail(ect_dialer_t *dialer, uint32_t now_ms)
{
    dialer->failures++;
    enter(dialer, STEP_WAITING, now_ms + ect_backoff_next_ms(&dialer->backoff));
}

static void begin(ect_dialer_t *dialer, step_t step, bool begun, uint32_t now_ms)
{
    if (begun) {
        enter(dialer, step, now_ms + ECT_DIALER_STEP_MS);
    } else {
        fail(dialer, now_ms);
    }
}

static void look_up(ect_dialer_t *dialer, uint32_t now_ms)
{
    const ect_radio_t *radio = &dialer->radio;
    begin(dialer, STEP_LOOKING_UP, radio->look_up_channel(radio->context, dialer->address), now_ms);
}

static bool is_the_sensor(const ect_dialer_t *dialer, const ect_radio_event_t *event)
{
    size_t length = 0;
    while (dialer->name[length] != '\0') {
        length++;
    }
    return length > 0 && length == event->name_length &&
           memcmp(dialer->name, event->name, length) == 0;
}

void ect_dialer_init(ect_dialer_t *dialer, const ect_radio_t *radio, const ect_settings_t *settings,
                     uint32_t seed, uint32_t now_ms)
{
    static const uint8_t no_address[ECT_DIALER_ADDRESS_BYTES];
    *dialer = (ect_dialer_t){.radio = *radio};
    memcpy(dialer->name, settings->sensor_name, ECT_DIALER_NAME_BYTES);
    memcpy(dialer->address, settings->sensor_address, sizeof dialer->address);
    dialer->address_is_sure = memcmp(dialer->address, no_address, sizeof no_address) != 0;
    ect_backoff_init(&dialer->backoff, ECT_DIALER_FIRST_WAIT_MS, ECT_DIALER_LONGEST_WAIT_MS, seed);
    enter(dialer, STEP_WAITING, now_ms);
}

void ect_dialer_handle(ect_dialer_t *dialer, const ect_radio_event_t *event, uint32_t now_ms)
{
    const ect_radio_t *radio = &dialer->radio;
    switch (event->kind) {
    case ECT_RADIO_SEEN:
        if (dialer->step == STEP_SEARCHING && is_the_sensor(dialer, event)) {
            memcpy(dialer->address, event->address, sizeof dialer->address);
            radio->stop_search(radio->context);
            enter(dialer, STEP_ENDING_SEARCH, now_ms + ECT_DIALER_FIRST_WAIT_MS);
        }
        break;
    case ECT_RADIO_SEARCH_ENDED:
        if (dialer->step == STEP_ENDING_SEARCH) {
            look_up(dialer, now_ms);
        } else if (dialer->step == STEP_SEARCHING) {
            fail(dialer, now_ms);
        }
        break;
    case ECT_RADIO_CHANNEL:
        if (dialer->step == STEP_LOOKING_UP) {
            bool begun = event->channel != 0 &&
                         radio->connect(radio->context, dialer->address, event->channel);
            begin(dialer, STEP_CONNECTING, begun, now_ms);
        }
        break;
    case ECT_RADIO_OPENED:
        /* Even after its time limit: the link is up, and a second call would be refused. */
        if (dialer->step == STEP_SEARCHING) {
            radio->stop_search(radio->context);
        }
        dialer->connections++;
        enter(dialer, STEP_LISTENING, now_ms + ECT_DIALER_SILENCE_MS);
        break;
    case ECT_RADIO_CLOSED:
        if (dialer->step == STEP_CONNECTING || dialer->step == STEP_LISTENING) {
            fail(dialer, now_ms);
        }
        break;
    }
}

static void end_step(ect_dialer_t *dialer, uint32_t now_ms)
{
    const ect_radio_t *radio = &dialer->radio;
    switch ((step_t)dialer->step) {
    case STEP_WAITING:
        if (dialer->address_is_sure) {
            look_up(dialer, now_ms);
        } else {
            begin(dialer, STEP_SEARCHING, radio->search(radio->context), now_ms);
        }
        break;
    case STEP_SEARCHING:
        radio->stop_search(radio->context);
        fail(dialer, now_ms);
        break;
    case STEP_ENDING_SEARCH:
        look_up(dialer, now_ms);
        break;
    case STEP_LOOKING_UP:
        fail(dialer, now_ms);
        break;
    case STEP_CONNECTING:
    case STEP_LISTENING:
        radio->hang_up(radio->context);
        fail(dialer, now_ms);
        break;
    }
}

void ect_dialer_poll(ect_dialer_t *dialer, uint32_t bytes_heard, uint32_t now_ms)
{
    /* Only data counts as success, so a bridge that opens and then closes is called ever less. */
    if (dialer->step == STEP_LISTENING && bytes_heard != dialer->bytes_heard) {
        dialer->address_is_sure = true;
        dialer->deadline_ms = now_ms + ECT_DIALER_SILENCE_MS;
        ect_backoff_reset(&dialer->backoff);
    }
    dialer->bytes_heard = bytes_heard;
    if ((int32_t)(now_ms - dialer->deadline_ms) >= 0) {
        end_step(dialer, now_ms);
    }
}

ect_link_t ect_dialer_link(const ect_dialer_t *dialer)
{
    switch (dialer->step) {
    case STEP_WAITING:
        return ECT_LINK_WAITING;
    case STEP_SEARCHING:
        return ECT_LINK_SEARCHING;
    case STEP_LISTENING:
        return ECT_LINK_CONNECTED;
    default:
        return ECT_LINK_CONNECTING;
    }
}
