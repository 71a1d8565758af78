#include "ect_crc32.h"
#include "fake_device.h"

static fake_device_t s_device;

static const uint8_t s_replay_everything[] = {1, 0, 7};

static void begin(int model_error)
{
    memset(&s_device, 0, sizeof s_device);
    fake_boot(&s_device, false, model_error);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_IDENTIFY, NULL, 0), ECT_REPLY_OK);
}

/* The examples of docs/protocol.md. */
static void frames_are_as_documented(void)
{
    const uint8_t request[] = {0xc0, 0x01, 0x02, 0x22, 0xdb, 0xdd, 0xdb, 0xdc, 0x11, 0x02,
                               0x00, 0x01, 0x00, 0x01, 0x0a, 0x39, 0x1e, 0x51, 0xc0};
    const uint8_t reply[] = {0xc0, 0x01, 0x82, 0x22, 0xdb, 0xdd, 0xdb, 0xdc, 0x11,
                             0x02, 0x00, 0x00, 0x5c, 0x4a, 0x83, 0xc2, 0xc0};
    begin(0);
    s_device.output_hash = 0;
    ect_app_receive_console(&s_device.app, request, sizeof request);
    CHECK_EQ(s_device.output_hash, fake_hash(0, reply, sizeof reply));
    CHECK_EQ(ect_crc32(ect_crc32(0, "1234", 4), "56789", 5), 0xcbf43926u);
}

static void any_message_survives_framing_and_no_flipped_bit_does(void)
{
    uint64_t seed = 1;
    for (int round = 0; round < 200; round++) {
        uint8_t message[64], wire[ECT_FRAME_WIRE_BYTES(64)], buffer[64 + ECT_FRAME_CRC_BYTES];
        size_t count = 1 + check_random(&seed) % sizeof message, found;
        for (size_t i = 0; i < count; i++) {
            uint32_t random = check_random(&seed);
            message[i] = random & 0x100 ? (uint8_t)random : (uint8_t)"\xc0\xdb\xdc\xdd"[random % 4];
        }
        memcpy(wire, message, count);
        size_t length = ect_frame_encode(wire, count);
        ect_frame_decoder_t decoder;
        ect_frame_decoder_init(&decoder, buffer, count + ECT_FRAME_CRC_BYTES);
        for (size_t bit = 8; bit < 8 * (length - 1); bit++) {
            wire[bit / 8] ^= 1 << bit % 8;
            ect_frame_decode(&decoder, wire, length, &found);
            CHECK_EQ(found, 0);
            wire[bit / 8] ^= 1 << bit % 8;
        }
        CHECK_EQ(ect_frame_decode(&decoder, wire, length, &found), length);
        CHECK_EQ(found, count);
        CHECK_BYTES(buffer, message, count);
    }
}

typedef enum { PLAIN, CUT_UP, AMID_NOISE, REPEATED } delivery_t;

static void deliver(const uint8_t *wire, size_t length, delivery_t delivery, uint64_t *seed)
{
    ect_app_t *app = &s_device.app;
    if (delivery == AMID_NOISE) {
        uint8_t noise[2 * FAKE_REQUEST_BYTES];
        size_t count = check_random(seed) % sizeof noise;
        for (size_t i = 0; i < count; i++) {
            noise[i] = (uint8_t)check_random(seed);
        }
        ect_app_receive_console(app, noise, count);
        ect_app_receive_console(app, wire, check_random(seed) % (length - 1));
    }
    for (size_t sent = 0, count; sent < length; sent += count) {
        count = delivery == CUT_UP ? check_random(seed) % 40 : length;
        count = count < length - sent ? count : length - sent;
        ect_app_receive_console(app, wire + sent, count);
    }
    if (delivery == REPEATED) {
        uint32_t output_hash = s_device.output_hash;
        uint32_t reply_hash = fake_hash(0, s_device.body.next, s_device.body.left);
        s_device.body.left = 0;
        ect_app_receive_console(app, wire, length);
        CHECK_EQ(fake_hash(0, s_device.body.next, s_device.body.left), reply_hash);
        s_device.output_hash = output_hash;
    }
}

/* Replays ten seconds, and returns a hash of all that the device said. */
static uint32_t converse(delivery_t delivery, uint64_t seed)
{
    const uint8_t *second = fake_sensor_second();
    uint8_t wire[FAKE_WIRE_BYTES];
    begin(0);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RESET, s_replay_everything, 3), ECT_REPLY_OK);
    for (size_t sent = 0; sent < 10 * FAKE_SECOND_BYTES;) {
        size_t at = sent % FAKE_SECOND_BYTES;
        size_t count = FAKE_SECOND_BYTES - at < 1000 ? FAKE_SECOND_BYTES - at : 1000;
        deliver(wire, fake_frame(&s_device, wire, ECT_COMMAND_STREAM, second + at, count), delivery,
                &seed);
        ect_read_uint(&s_device.body, 8);
        sent += ect_read_uint(&s_device.body, 2);
        CHECK_EQ(ect_read_uint(&s_device.body, 4), 0);
        CHECK(!s_device.body.failed);
    }
    deliver(wire, fake_frame(&s_device, wire, ECT_COMMAND_FINISH, NULL, 0), delivery, &seed);
    ect_analyzer_counters_t counters = ect_analyzer_counters(&s_device.app.pipeline.analyzer);
    CHECK_EQ(counters.samples, 10 * ECT_SENSOR_HZ);
    CHECK(counters.candidates >= 9);
    return s_device.output_hash;
}

static void cuts_noise_and_repeats_change_nothing(void)
{
    uint32_t plain = converse(PLAIN, 0);
    for (uint64_t seed = 0; seed < 4; seed++) {
        CHECK_EQ(converse(CUT_UP, seed), plain);
        CHECK_EQ(converse(AMID_NOISE, seed), plain);
        CHECK_EQ(converse(REPEATED, seed), plain);
    }
}

static void arbitrary_requests_are_each_answered(void)
{
    uint64_t seed = 3;
    begin(0);
    for (int round = 0; round < 5000; round++) {
        uint8_t body[1024];
        size_t count = check_random(&seed) % (round % 8 ? 8 : sizeof body);
        for (size_t i = 0; i < count; i++) {
            body[i] = (uint8_t)(check_random(&seed) % (round % 2 ? 3 : 256));
        }
        CHECK(fake_ask(&s_device, check_random(&seed) % 16, body, count) <= ECT_REPLY_UNSUPPORTED);
    }
}

static void a_reboot_ends_the_session(void)
{
    begin(0);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RESET, s_replay_everything, 3), ECT_REPLY_OK);
    fake_boot(&s_device, false, 0);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_STREAM, "ab", 2), ECT_REPLY_NO_SESSION);
}

static void other_versions_are_refused_and_echoes_ignored(void)
{
    begin(0);
    uint8_t wire[ECT_FRAME_WIRE_BYTES(8)] = {2, ECT_COMMAND_IDENTIFY};
    ect_app_receive_console(&s_device.app, wire, ect_frame_encode(wire, 8));
    CHECK_EQ(s_device.reply[0], 1);
    CHECK_EQ(s_device.reply[ECT_MESSAGE_HEADER_BYTES], ECT_REPLY_VERSION);

    memcpy(wire, (uint8_t[8]){1, 0x80 | ECT_COMMAND_IDENTIFY}, 8);
    ect_app_receive_console(&s_device.app, wire, ect_frame_encode(wire, 8));
    CHECK_EQ(s_device.replies, 2);
}

static void wrong_requests_are_told_apart(void)
{
    begin(0);
    CHECK_EQ(fake_ask(&s_device, 0x7f, NULL, 0), ECT_REPLY_UNKNOWN_COMMAND);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_STATUS, "x", 1), ECT_REPLY_BAD_REQUEST);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RESET, "\1\67\1", 3), ECT_REPLY_BAD_REQUEST);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_CLASSIFY, "x", 1), ECT_REPLY_BAD_REQUEST);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RUN_NETWORK, NULL, 0), ECT_REPLY_BAD_REQUEST);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RUN_NETWORK, "\0x", 2), ECT_REPLY_BAD_REQUEST);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RUN_NETWORK, "\3x", 2), ECT_REPLY_BAD_REQUEST);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_STREAM, "x", 1), ECT_REPLY_WRONG_MODE);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RESET, s_replay_everything, 3), ECT_REPLY_OK);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_FINISH, NULL, 0), ECT_REPLY_OK);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_STREAM, "x", 1), ECT_REPLY_WRONG_MODE);
}

static void held_bytes_wait_however_often_the_port_polls(void)
{
    begin(0);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_PLAY_SENSOR, "\0\0\0\0\1abc", 8), ECT_REPLY_OK);
    ect_app_poll(&s_device.app);
    CHECK_EQ(s_device.app.intake.counters.bytes, 0);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_PLAY_SENSOR, "\0\0\0\0", 5), ECT_REPLY_OK);
    CHECK_EQ(s_device.app.intake.counters.bytes, 3);
}

static void a_faulty_model_classifies_nothing(void)
{
    static const int8_t features[ECT_MODEL_INPUT_SIZE];
    begin(ECT_MODEL_ERR_DAMAGED);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_CLASSIFY, features, sizeof features),
             ECT_REPLY_MODEL_FAULT);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RESET, s_replay_everything, 3), ECT_REPLY_MODEL_FAULT);
}

static void settings_change_wholly_or_not_at_all(void)
{
    const uint8_t age_then_bad_mains[] = {0, 5, 1, 42, 4, 1, 55};
    ect_settings_t settings;
    begin(0);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_WRITE_SETTINGS, age_then_bad_mains, 7),
             ECT_REPLY_BAD_SETTING);
    CHECK_EQ(ect_read_uint(&s_device.body, 1), 4);
    s_device.storage_broken = true;
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_WRITE_SETTINGS, age_then_bad_mains, 4),
             ECT_REPLY_STORAGE);
    ect_app_read_settings(&s_device.app, &settings);
    CHECK_EQ(settings.age_years, 0);

    s_device.storage_broken = false;
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_WRITE_SETTINGS, age_then_bad_mains, 4), ECT_REPLY_OK);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RESTART, NULL, 0), ECT_REPLY_OK);
    CHECK_EQ(s_device.restarts, 1);
    fake_boot(&s_device, false, 0);
    ect_app_read_settings(&s_device.app, &settings);
    CHECK_EQ(settings.age_years, 42);
}

int main(void)
{
    RUN(frames_are_as_documented);
    RUN(any_message_survives_framing_and_no_flipped_bit_does);
    RUN(cuts_noise_and_repeats_change_nothing);
    RUN(arbitrary_requests_are_each_answered);
    RUN(a_reboot_ends_the_session);
    RUN(other_versions_are_refused_and_echoes_ignored);
    RUN(wrong_requests_are_told_apart);
    RUN(held_bytes_wait_however_often_the_port_polls);
    RUN(a_faulty_model_classifies_nothing);
    RUN(settings_change_wholly_or_not_at_all);
    return 0;
}
