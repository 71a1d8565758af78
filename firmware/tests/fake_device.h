/* The application on a port that a test can look into, and the host's side of its console. */
#ifndef FAKE_DEVICE_H
#define FAKE_DEVICE_H

#include "check.h"
#include "ect_app_private.h"

#define FAKE_REQUEST_BYTES ECT_APP_REQUEST_BYTES(ECT_MODEL_LARGEST_INPUT)
#define FAKE_WIRE_BYTES ECT_FRAME_WIRE_BYTES(FAKE_REQUEST_BYTES)
#define FAKE_SESSION 0x11c0db22u

typedef struct {
    ECT_MODEL_ARENA(arena, ECT_MODEL_ARENA_BYTES);
    ect_model_t model;
    ect_app_t app;
    uint8_t request[FAKE_REQUEST_BYTES];
    uint32_t now_ms;
    uint8_t stored[ECT_SETTINGS_MAX_BYTES];
    size_t stored_bytes;
    bool storage_broken;
    bool console_stuck;
    int8_t tflm_error; /* what the model will say of its engine */
    uint32_t alarm_kinds;
    int restarts;

    uint16_t sequence;
    size_t replies;
    uint32_t output_hash; /* of every byte that the device has sent */
    uint8_t reply[ECT_FRAME_MAX_REPLY_BYTES + ECT_FRAME_CRC_BYTES];
    ect_reader_t body; /* of the last reply */
} fake_device_t;

/* FNV-1a. A CRC would not do: over frames that end in their own CRC it is blind to the content. */
static inline uint32_t fake_hash(uint32_t hash, const uint8_t *bytes, size_t count)
{
    while (count--) {
        hash = (hash ^ *bytes++) * 16777619u;
    }
    return hash;
}

static inline void fake_write_console(void *context, const uint8_t *bytes, size_t count)
{
    fake_device_t *device = context;
    ect_frame_decoder_t decoder;
    size_t length;
    CHECK(!device->console_stuck); /* a real driver would wait here for ever */
    ect_frame_decoder_init(&decoder, device->reply, sizeof device->reply);
    CHECK_EQ(ect_frame_decode(&decoder, bytes, count, &length), count);
    CHECK(length > ECT_MESSAGE_HEADER_BYTES);
    device->body = (ect_reader_t){.next = device->reply + ECT_MESSAGE_HEADER_BYTES + 1,
                                  .left = length - ECT_MESSAGE_HEADER_BYTES - 1};
    device->output_hash = fake_hash(device->output_hash, bytes, count);
    device->replies++;
}

static inline size_t fake_console_room(void *context)
{
    return ((fake_device_t *)context)->console_stuck ? 5 : ECT_FRAME_MAX_WIRE_BYTES;
}

static inline uint32_t fake_clock_ms(void *context)
{
    return ((fake_device_t *)context)->now_ms;
}

static inline int fake_load(void *context, uint8_t *bytes, size_t capacity)
{
    fake_device_t *device = context;
    CHECK(device->stored_bytes <= capacity);
    memcpy(bytes, device->stored, device->stored_bytes);
    return device->storage_broken ? -1 : (int)device->stored_bytes;
}

static inline int fake_save(void *context, const uint8_t *bytes, size_t count)
{
    fake_device_t *device = context;
    if (device->storage_broken) {
        return -1;
    }
    memcpy(device->stored, bytes, count);
    device->stored_bytes = count;
    return 0;
}

static inline void fake_set_alarm(void *context, uint32_t kinds)
{
    fake_device_t *device = context;
    CHECK(kinds != device->alarm_kinds);
    device->alarm_kinds = kinds;
}

static inline void fake_restart(void *context)
{
    ((fake_device_t *)context)->restarts++;
}

/* The stored settings and the clock outlast this. With `model_error` the model fails to load. */
static inline void fake_boot(fake_device_t *device, bool has_sensor, int model_error)
{
    CHECK_EQ(ect_model_init(&device->model, device->arena, sizeof device->arena), 0);
    device->model.info.tflm_error = device->tflm_error;
    ect_app_config_t config = {
        .port = {.context = device,
                 .name = "fake",
                 .write_console = fake_write_console,
                 .console_room = fake_console_room,
                 .sensor_clock_ms = has_sensor ? fake_clock_ms : NULL,
                 .load_settings = fake_load,
                 .save_settings = fake_save,
                 .set_alarm = fake_set_alarm,
                 .restart = fake_restart},
        .model = &device->model,
        .model_error = model_error,
        .request_buffer = device->request,
        .request_bytes = sizeof device->request,
    };
    ect_app_init(&device->app, &config);
    device->alarm_kinds = 0;
    device->sequence = 0;
    device->replies = 0;
    device->output_hash = 0;
}

/* Writes the next request's frame into `wire`, of FAKE_WIRE_BYTES, and returns its length. */
static inline size_t fake_frame(fake_device_t *device, uint8_t *wire, uint8_t command,
                                const void *body, size_t count)
{
    ect_writer_t message = {.bytes = wire, .capacity = FAKE_REQUEST_BYTES};
    ect_write_uint(&message, 1, 1);
    ect_write_uint(&message, command, 1);
    ect_write_uint(&message, FAKE_SESSION, 4);
    ect_write_uint(&message, ++device->sequence, 2);
    ect_write_bytes(&message, body, count);
    CHECK(!message.failed);
    return ect_frame_encode(wire, message.length);
}

/* Returns the reply's status. */
static inline int fake_ask(fake_device_t *device, uint8_t command, const void *body, size_t count)
{
    uint8_t wire[FAKE_WIRE_BYTES];
    size_t replies = device->replies;
    ect_app_receive_console(&device->app, wire, fake_frame(device, wire, command, body, count));
    CHECK_EQ(device->replies, replies + 1);
    return device->reply[ECT_MESSAGE_HEADER_BYTES];
}

/* Whether the last reply holds this text. */
static inline bool fake_reply_has(const fake_device_t *device, const char *text)
{
    for (size_t at = 0; at + strlen(text) <= device->body.left; at++) {
        if (memcmp(device->body.next + at, text, strlen(text)) == 0) {
            return true;
        }
    }
    return false;
}

#define FAKE_SECOND_BYTES (8 * ECT_SENSOR_HZ + 22)

/* One second of BMD101 bytes with one heartbeat in it: a spike, and a low wave after it. */
static inline const uint8_t *fake_sensor_second(void)
{
    static uint8_t bytes[FAKE_SECOND_BYTES];
    static const uint8_t status[] = {0xaa, 0xaa, 0x12, 0x02, 0xc8, 0x03, 0x3b, 0x84,
                                     0x05, 0x00, 0xf9, 0x00, 0x03, 0x44, 0x08, 0x33,
                                     0x85, 0x03, 0xff, 0xff, 0xe5, 0x88};
    uint8_t *frame = bytes;
    for (int i = 0; i < ECT_SENSOR_HZ; i++, frame += 8) {
        int spike = 3000 - 170 * abs(i - 200), wave = 600 - 12 * abs(i - 330);
        uint16_t value = (uint16_t)((spike > 0 ? spike : 0) + (wave > 0 ? wave : 0) + i % 3);
        uint8_t high = value >> 8, low = value & 0xff;
        memcpy(frame, (uint8_t[]){0xaa, 0xaa, 4, 0x80, 2, high, low, ~(0x82 + high + low)}, 8);
    }
    memcpy(frame, status, sizeof status);
    return bytes;
}

#endif
