/* The input is a script of steps: an action, a length, and that many bytes. Most steps are framed
 * as requests, since a fuzzer would never find a right CRC. */
#include "ect_crc32.h"
#include "fake_device.h"

enum { RAW_CONSOLE = 0x10, RAW_SENSOR, GOOD_SENSOR, WAIT, STORED_SETTINGS, ACTIONS };

/* Sensor bytes come in short pieces: the chain has its own fuzzer, and inference is slow here. */
enum { MOST_STEPS = 32, GOOD_BYTES_PER_COUNT = 4 };

static fake_device_t s_device;

/* A boot's self-test would take most of a run, so each kind of boot is done once and copied. */
static void boot(bool has_sensor, bool faulty)
{
    static fake_device_t booted[2][2];
    fake_device_t *copy = &booted[has_sensor][faulty];
    if (copy->replies == 0) {
        memset(&s_device, 0, sizeof s_device);
        fake_boot(&s_device, has_sensor, faulty ? ECT_MODEL_ERR_DAMAGED : 0);
        fake_ask(&s_device, ECT_COMMAND_IDENTIFY, NULL, 0);
        *copy = s_device;
    }
    s_device = *copy;
}

static void check_stored_settings(const uint8_t *bytes, size_t count)
{
    uint8_t stored[UINT8_MAX + 4];
    ect_writer_t writer = {.bytes = stored, .capacity = sizeof stored};
    ect_write_bytes(&writer, bytes, count);
    ect_write_uint(&writer, ect_crc32(0, bytes, count), 4);
    ect_settings_t settings;
    ect_settings_decode(&settings, stored, writer.length);
    CHECK(settings.mains_hz == 50 || settings.mains_hz == 60);
    CHECK(strlen(settings.server_token) < sizeof settings.server_token);
}

static void step(uint8_t action, const uint8_t *bytes, size_t count, bool has_sensor)
{
    ect_app_t *app = &s_device.app;
    if (action < RAW_CONSOLE) {
        fake_ask(&s_device, action, bytes, count);
    } else if (action == RAW_CONSOLE) {
        ect_app_receive_console(app, bytes, count);
    } else if (action == STORED_SETTINGS) {
        check_stored_settings(bytes, count);
    } else if (action == WAIT) {
        s_device.now_ms += (uint32_t)(count * count * count);
        ect_app_poll(app);
    } else if (has_sensor) {
        ect_app_receive_sensor(app, action == GOOD_SENSOR ? fake_sensor_second() : bytes,
                               action == GOOD_SENSOR ? GOOD_BYTES_PER_COUNT * count : count);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    ect_reader_t script = {.next = data, .left = size};
    uint8_t kind = (uint8_t)ect_read_uint(&script, 1);
    bool has_sensor = kind & 1;
    boot(has_sensor, kind & 2);

    for (int steps = 0; steps < MOST_STEPS && script.left >= 2; steps++) {
        uint8_t action = (uint8_t)ect_read_uint(&script, 1) % ACTIONS;
        size_t count = (size_t)ect_read_uint(&script, 1);
        count = count < script.left ? count : script.left;
        step(action, ect_read_bytes(&script, count), count, has_sensor);
    }
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_IDENTIFY, NULL, 0), ECT_REPLY_OK);
    return 0;
}
