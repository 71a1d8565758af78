/* The dialer against a simulated radio and serial bridge. */
#include "check.h"
#include "ect_dialer.h"

#define TICK_MS 200
#define MINUTE_MS 60000
#define CHANNEL 3

static const uint8_t OURS[6] = {0x00, 0x1A, 0x7D, 1, 2, 3};
static const uint8_t THEIRS[6] = {0x00, 0x1A, 0x7D, 9, 9, 9};

typedef struct {
    const uint8_t *address; /* of the bridge in range, or NULL */
    const char *name;
    bool mute;
    bool refuses; /* as with a wrong PIN */
    uint32_t failure_percent;

    ect_radio_event_t events[4];
    int event_count;
    bool open;
    uint32_t bytes;
    int searches, look_ups, calls, hang_ups;
} radio_t;

static radio_t s_radio;
static ect_dialer_t s_dialer;
static uint32_t s_now_ms;
static uint64_t s_seed = 101;

static bool unlucky(void)
{
    return check_random(&s_seed) % 100 < s_radio.failure_percent;
}

static void post(ect_radio_event_t event)
{
    CHECK(s_radio.event_count < 4);
    if (!unlucky()) {
        s_radio.events[s_radio.event_count++] = event;
    }
}

static bool in_range(const uint8_t *address)
{
    return s_radio.address != NULL && memcmp(address, s_radio.address, 6) == 0;
}

static bool search(void *context)
{
    (void)context;
    s_radio.searches++;
    if (s_radio.address != NULL) {
        ect_radio_event_t seen = {.kind = ECT_RADIO_SEEN, .name_length = strlen(s_radio.name)};
        memcpy(seen.address, s_radio.address, sizeof seen.address);
        memcpy(seen.name, s_radio.name,
               seen.name_length < sizeof seen.name ? seen.name_length : sizeof seen.name);
        post(seen);
    }
    post((ect_radio_event_t){.kind = ECT_RADIO_SEARCH_ENDED});
    return !unlucky();
}

static bool look_up_channel(void *context, const uint8_t *address)
{
    (void)context;
    s_radio.look_ups++;
    post(
        (ect_radio_event_t){.kind = ECT_RADIO_CHANNEL, .channel = in_range(address) ? CHANNEL : 0});
    return !unlucky();
}

static bool call(void *context, const uint8_t *address, uint8_t channel)
{
    (void)context;
    CHECK_EQ(channel, CHANNEL);
    CHECK(!s_radio.open);
    s_radio.calls++;
    s_radio.open = in_range(address) && !s_radio.refuses && !unlucky();
    post((ect_radio_event_t){.kind = s_radio.open ? ECT_RADIO_OPENED : ECT_RADIO_CLOSED});
    return true;
}

static void stop_search(void *context)
{
    (void)context;
}

static void hang_up(void *context)
{
    (void)context;
    s_radio.hang_ups++;
    s_radio.open = false;
    post((ect_radio_event_t){.kind = ECT_RADIO_CLOSED});
}

static void start(const char *name, const uint8_t *address)
{
    static const ect_radio_t radio = {NULL, search, look_up_channel, call, stop_search, hang_up};
    ect_settings_t settings;
    ect_settings_set_defaults(&settings);
    strcpy(settings.sensor_name, name);
    if (address != NULL) {
        memcpy(settings.sensor_address, address, 6);
    }
    s_radio = (radio_t){.address = OURS, .name = "ECG-1"};
    s_now_ms = UINT32_MAX - 5000; /* so that the clock wraps in each test */
    ect_dialer_init(&s_dialer, &radio, &settings, check_random(&s_seed), s_now_ms);
}

static void run_for(uint32_t duration_ms)
{
    for (uint32_t passed = 0; passed < duration_ms; passed += TICK_MS, s_now_ms += TICK_MS) {
        if (s_radio.event_count > 0) {
            ect_radio_event_t event = s_radio.events[0];
            memmove(s_radio.events, s_radio.events + 1, --s_radio.event_count * sizeof event);
            ect_dialer_handle(&s_dialer, &event, s_now_ms);
        }
        s_radio.bytes += s_radio.open && !s_radio.mute ? 800 : 0;
        ect_dialer_poll(&s_dialer, s_radio.bytes, s_now_ms);
    }
}

static void leave(void)
{
    s_radio.address = NULL;
    s_radio.open = false;
    post((ect_radio_event_t){.kind = ECT_RADIO_CLOSED});
}

static bool connected(void)
{
    return s_radio.open && ect_dialer_link(&s_dialer) == ECT_LINK_CONNECTED;
}

static void a_name_is_searched_for_and_the_link_then_stays(void)
{
    start("ECG-1", NULL);
    run_for(TICK_MS);
    CHECK_EQ(ect_dialer_link(&s_dialer), ECT_LINK_SEARCHING);
    run_for(TICK_MS);
    CHECK_EQ(ect_dialer_link(&s_dialer), ECT_LINK_CONNECTING);
    run_for(10 * MINUTE_MS);
    CHECK(connected());
    CHECK(s_radio.searches == 1 && s_dialer.connections == 1 && s_dialer.failures == 0);
}

static void an_address_needs_no_search_and_outranks_the_name(void)
{
    start("another", OURS);
    run_for(1000);
    CHECK(connected() && s_radio.searches == 0);
}

static void only_the_exact_name_is_called(void)
{
    static const char *const pairs[][2] = {
        {"ECG-1", "ECG-12"},
        {"ECG-1", "ECG-"},
        {"", ""},
        {"0123456789abcdef0123456789abcdef", "0123456789abcdef0123456789abcdef, and more"},
    };
    for (size_t i = 0; i < sizeof pairs / sizeof pairs[0]; i++) {
        start(pairs[i][0], NULL);
        s_radio.name = pairs[i][1];
        run_for(MINUTE_MS);
        CHECK(s_radio.searches > 2 && s_radio.look_ups == 0);
    }
}

static void a_neighbours_sensor_of_the_same_name_does_not_take_over(void)
{
    start("ECG-1", NULL);
    run_for(MINUTE_MS);
    leave();
    s_radio.address = THEIRS;
    run_for(10 * MINUTE_MS);
    CHECK_EQ(s_radio.calls, 1);
    s_radio.address = OURS;
    run_for(ECT_DIALER_LONGEST_WAIT_MS + 1000);
    CHECK(connected());
}

static void waits_grow_to_a_limit_and_data_makes_them_short_again(void)
{
    start("", OURS);
    s_radio.refuses = true;
    run_for(5000);
    CHECK(s_radio.calls >= 2);
    run_for(MINUTE_MS);
    s_radio.calls = 0;
    run_for(100 * ECT_DIALER_LONGEST_WAIT_MS);
    CHECK(s_radio.calls >= 100 && s_radio.calls <= 200);

    s_radio.refuses = false;
    run_for(MINUTE_MS);
    leave();
    run_for(TICK_MS);
    CHECK_EQ(ect_dialer_link(&s_dialer), ECT_LINK_WAITING);
    s_radio.address = OURS;
    run_for(ECT_DIALER_FIRST_WAIT_MS + 4 * TICK_MS);
    CHECK(connected());
}

static void a_silent_link_is_hung_up_and_made_again(void)
{
    start("", OURS);
    run_for(MINUTE_MS);
    s_radio.mute = true;
    run_for(ECT_DIALER_SILENCE_MS - 1000);
    CHECK_EQ(s_radio.hang_ups, 0);
    run_for(2000);
    CHECK_EQ(s_radio.hang_ups, 1);
    s_radio.mute = false;
    run_for(MINUTE_MS);
    CHECK(connected() && s_dialer.connections == 2);
}

static void no_lost_event_or_refused_request_leaves_it_stuck(void)
{
    for (int trial = 0; trial < 300; trial++) {
        start("ECG-1", trial % 2 ? OURS : NULL);
        s_radio.failure_percent = 35;
        for (int outage = 0; outage < 3; outage++) {
            run_for(check_random(&s_seed) % MINUTE_MS);
            leave();
            s_radio.address = OURS;
        }
        s_radio.failure_percent = 0;
        run_for(ECT_DIALER_STEP_MS + ECT_DIALER_LONGEST_WAIT_MS + 2000);
        CHECK(connected());
    }
}

int main(void)
{
    RUN(a_name_is_searched_for_and_the_link_then_stays);
    RUN(an_address_needs_no_search_and_outranks_the_name);
    RUN(only_the_exact_name_is_called);
    RUN(a_neighbours_sensor_of_the_same_name_does_not_take_over);
    RUN(waits_grow_to_a_limit_and_data_makes_them_short_again);
    RUN(a_silent_link_is_hung_up_and_made_again);
    RUN(no_lost_event_or_refused_request_leaves_it_stuck);
    return 0;
}
