/* The application as on a board: a sensor of its own, a clock, and other tasks looking on. */
#include "fake_device.h"

#define POLLS_PER_SECOND 50

static fake_device_t s_device;

static struct {
    int starts, finishes, beats, classified;
    bool replayed;
    uint64_t now;
} s_seen;

static void on_start(void *context, bool replayed)
{
    (void)context;
    CHECK_EQ(s_seen.starts++, s_seen.finishes);
    s_seen.replayed = replayed;
    s_seen.now = 0;
}

static void on_finish(void *context)
{
    (void)context;
    CHECK_EQ(++s_seen.finishes, s_seen.starts);
}

static void on_beat(void *context, const ect_beat_t *beat)
{
    (void)context;
    s_seen.beats++;
    s_seen.classified += beat->label != ECT_LABEL_Q;
}

static void on_advance(void *context, uint64_t now)
{
    (void)context;
    CHECK(now >= s_seen.now);
    s_seen.now = now;
}

static void begin(uint32_t now_ms, int model_error)
{
    memset(&s_device, 0, sizeof s_device);
    memset(&s_seen, 0, sizeof s_seen);
    s_device.now_ms = now_ms;
    fake_boot(&s_device, true, model_error);
    ect_observer_t observer = {
        .on_start = on_start, .on_finish = on_finish, .on_beat = on_beat, .on_advance = on_advance};
    CHECK(ect_app_observe(&s_device.app, &observer));
    ect_app_poll(&s_device.app);
}

/* Each second brings the bytes of `second`, or none. */
static void pass(int seconds, const uint8_t *second)
{
    for (int poll = 0; poll < seconds * POLLS_PER_SECOND; poll++) {
        size_t from = poll % POLLS_PER_SECOND * FAKE_SECOND_BYTES / POLLS_PER_SECOND;
        size_t to = (poll % POLLS_PER_SECOND + 1) * FAKE_SECOND_BYTES / POLLS_PER_SECOND;
        if (second != NULL) {
            ect_app_receive_sensor(&s_device.app, second + from, to - from);
        }
        s_device.now_ms += 1000 / POLLS_PER_SECOND;
        ect_app_poll(&s_device.app);
    }
}

static ect_app_status_t status(void)
{
    ect_app_status_t copy;
    ect_app_read_status(&s_device.app, &copy);
    return copy;
}

static void silence_is_timed_exactly_while_the_clock_wraps(void)
{
    begin(UINT32_MAX - 15000, 0);
    pass(10, fake_sensor_second());
    CHECK_EQ(status().rhythm.rate_bpm, 60);
    pass(1, NULL);
    CHECK(status().sensor_silent);
    CHECK_EQ(status().rhythm.state, ECT_SIGNAL_LOST);
    pass(99, NULL);
    CHECK_EQ(s_seen.now, 110 * ECT_SENSOR_HZ);
    pass(10, fake_sensor_second());
    CHECK(!status().sensor_silent);
    CHECK_EQ(status().rhythm.state, ECT_SIGNAL_READABLE);
    CHECK_EQ(s_seen.now, 120 * ECT_SENSOR_HZ);
    CHECK_EQ(s_device.app.intake.counters.silences, 1);
}

static void garbage_is_silence_and_is_not_timed_twice(void)
{
    static const uint8_t garbage[FAKE_SECOND_BYTES];
    begin(0, 0);
    pass(5, fake_sensor_second());
    pass(5, garbage);
    CHECK(status().sensor_silent);
    pass(5, fake_sensor_second());
    CHECK_EQ(s_seen.now, 15 * ECT_SENSOR_HZ);
}

static void blocks_of_half_a_second_give_the_same_beats_and_time(void)
{
    begin(0, 0);
    pass(20, fake_sensor_second());
    pass(4, NULL);
    ect_rhythm_summary_t expected = status().rhythm;

    begin(0, 0);
    for (int half = 0; half < 2 * 24; half++) {
        s_device.now_ms += 500;
        ect_app_poll_block(&s_device.app, fake_sensor_second() + half % 2 * FAKE_SECOND_BYTES / 2,
                           half < 2 * 20 ? FAKE_SECOND_BYTES / 2 : 0);
    }
    CHECK(expected.beats >= 19 && status().sensor_silent);
    CHECK_EQ(memcmp(status().rhythm.labels, expected.labels, sizeof expected.labels), 0);
    CHECK_EQ(s_seen.now, 24 * ECT_SENSOR_HZ);
    CHECK_EQ(s_device.app.intake.counters.bytes, 20 * FAKE_SECOND_BYTES);
}

static void a_replay_shuts_out_the_sensor_until_it_is_abandoned(void)
{
    begin(0, 0);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_IDENTIFY, NULL, 0), ECT_REPLY_OK);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_RESET, "\1\0\1", 3), ECT_REPLY_OK);
    pass(ECT_APP_REPLAY_TIMEOUT_MS / 1000 - 1, fake_sensor_second());
    CHECK(s_seen.replayed && status().replaying);
    CHECK_EQ(s_seen.now, 0);
    pass(4, fake_sensor_second());
    CHECK(!s_seen.replayed && !status().replaying);
    CHECK_EQ(s_seen.now, 3 * ECT_SENSOR_HZ);
    CHECK_EQ(s_seen.starts, 3);
}

static void the_console_cannot_disturb_a_real_sensor(void)
{
    begin(0, 0);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_IDENTIFY, NULL, 0), ECT_REPLY_OK);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_PLAY_SENSOR, "\0\0\0\0", 5), ECT_REPLY_UNSUPPORTED);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_FINISH, NULL, 0), ECT_REPLY_WRONG_MODE);

    /* A monitor that subscribes and goes away costs reports, and no analysis. */
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_SUBSCRIBE, "\7", 1), ECT_REPLY_OK);
    pass(10, fake_sensor_second());
    CHECK(s_seen.beats >= 7);
    CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_POLL, NULL, 0), ECT_REPLY_OK);
    CHECK_EQ(ect_read_uint(&s_device.body, 8), 10 * ECT_SENSOR_HZ);
    ect_read_uint(&s_device.body, 2);
    CHECK(ect_read_uint(&s_device.body, 4) > 0);
}

static void a_stuck_console_costs_replies_and_no_analysis(void)
{
    begin(0, 0);
    s_device.console_stuck = true;
    uint8_t wire[FAKE_WIRE_BYTES];
    size_t count = 0;
    /* One that is refused for want of a session, one that is run, and then its repeats. */
    for (int second = 0; second < 10; second++) {
        if (second < 2) {
            count = fake_frame(&s_device, wire, second ? ECT_COMMAND_IDENTIFY : ECT_COMMAND_POLL,
                               NULL, 0);
        }
        ect_app_receive_console(&s_device.app, wire, count);
        pass(1, fake_sensor_second());
    }
    CHECK_EQ(s_seen.now, 10 * ECT_SENSOR_HZ);
    CHECK_EQ(s_device.app.session.dropped_replies, 10);

    s_device.console_stuck = false;
    ect_app_receive_console(&s_device.app, wire, count);
    CHECK_EQ(s_device.replies, 1);
    CHECK_EQ(s_device.reply[ECT_MESSAGE_HEADER_BYTES], ECT_REPLY_OK);
}

static void a_model_fault_shows_and_leaves_beats_unclassified(void)
{
    begin(0, ECT_MODEL_ERR_SELF_TEST);
    CHECK_EQ(status().fault, ECT_FAULT_MODEL);
    CHECK_EQ(status().model_error, ECT_MODEL_ERR_SELF_TEST);
    pass(10, fake_sensor_second());
    CHECK(s_seen.beats >= 7);
    CHECK_EQ(s_seen.classified, 0);
}

static void a_fallback_to_the_native_engine_shows_and_beats_are_classified(void)
{
    const int8_t errors[] = {0, ECT_MODEL_ERR_SELF_TEST};
    for (int fell_back = 0; fell_back <= 1; fell_back++) {
        begin(0, 0);
        s_device.tflm_error = errors[fell_back];
        fake_boot(&s_device, true, 0);
        pass(10, fake_sensor_second());
        CHECK(status().engine_error == errors[fell_back] && status().fault == ECT_FAULT_NONE);
        CHECK(status().rhythm.labels[ECT_LABEL_N] > 0);
        CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_IDENTIFY, NULL, 0), ECT_REPLY_OK);
        CHECK_EQ(fake_reply_has(&s_device, "failed its self-test"), fell_back);
        CHECK_EQ(fake_ask(&s_device, ECT_COMMAND_COUNTERS, NULL, 0), ECT_REPLY_OK);
        CHECK_EQ(fake_reply_has(&s_device, "engine_fallback\1"), fell_back);
    }
}

static void the_link_and_unreadable_storage_show(void)
{
    begin(0, 0);
    ect_app_set_link(&s_device.app, ECT_LINK_CONNECTING);
    ect_app_poll(&s_device.app);
    CHECK_EQ(status().link, ECT_LINK_CONNECTING);
    s_device.storage_broken = true;
    fake_boot(&s_device, true, 0);
    CHECK_EQ(status().settings_origin, ECT_SETTINGS_CORRUPT);
}

int main(void)
{
    RUN(silence_is_timed_exactly_while_the_clock_wraps);
    RUN(garbage_is_silence_and_is_not_timed_twice);
    RUN(blocks_of_half_a_second_give_the_same_beats_and_time);
    RUN(a_replay_shuts_out_the_sensor_until_it_is_abandoned);
    RUN(the_console_cannot_disturb_a_real_sensor);
    RUN(a_stuck_console_costs_replies_and_no_analysis);
    RUN(a_model_fault_shows_and_leaves_beats_unclassified);
    RUN(a_fallback_to_the_native_engine_shows_and_beats_are_classified);
    RUN(the_link_and_unreadable_storage_show);
    return 0;
}
