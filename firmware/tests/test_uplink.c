#include "uplink_rig.h"

static void delivers_everything_once_in_a_request_every_ten_seconds(void)
{
    rig_start(8, NET_UP);
    CHECK(!ect_uplink_status(&s_uplink).has_totals);
    rig_run(120);
    CHECK_NEAR(s_rig.posts, 12, 1);
    rig_drain();
    rig_check_nothing_lost();
    CHECK_EQ(s_rig.repeats, 0);

    ect_uplink_status_t status = ect_uplink_status(&s_uplink);
    CHECK(status.link == ECT_UPLINK_ONLINE && status.has_totals);
    CHECK(status.day_beats == rig_beats() && status.day_pvcs == 22 && status.day_events == 3);
}

static void keeps_everything_until_it_is_acknowledged(void)
{
    const struct {
        net_t net;
        int status;
        ect_uplink_link_t link;
    } faults[] = {
        {NET_DOWN, 0, ECT_UPLINK_OFFLINE},          {NET_DROPS_REPLY, 0, ECT_UPLINK_OFFLINE},
        {NET_PORTAL, 0, ECT_UPLINK_SERVER_ERROR},   {NET_STALE, 0, ECT_UPLINK_SERVER_ERROR},
        {NET_STATUS, 200, ECT_UPLINK_SERVER_ERROR}, {NET_STATUS, 400, ECT_UPLINK_SERVER_ERROR},
        {NET_STATUS, 401, ECT_UPLINK_UNAUTHORIZED}, {NET_STATUS, 503, ECT_UPLINK_SERVER_ERROR},
    };
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        rig_start(RIG_SECTORS, NET_UP);
        rig_run(30);
        s_rig.net = faults[i].net;
        s_rig.status = faults[i].status;
        rig_run(90);
        CHECK_EQ(ect_uplink_status(&s_uplink).link, faults[i].link);
        rig_drain();
        rig_check_nothing_lost();
        CHECK_EQ(s_rig.repeats > 0, faults[i].net == NET_DROPS_REPLY);
    }
}

/* Returns the episode's start: some seconds back, on a beat. */
static uint64_t detect(uint8_t kind)
{
    uint64_t start = (s_rig.sample / RIG_BEAT_PERIOD - 6) * RIG_BEAT_PERIOD;
    ect_uplink_add_onset(&s_uplink,
                         &(ect_episode_t){start, s_rig.sample, s_rig.sample, 6, kind, true});
    return start;
}

static void a_grave_event_goes_ahead_of_a_backlog_and_a_back_off(void)
{
    const uint8_t kind = ECT_EVENT_VENTRICULAR_TACHYCARDIA;
    rig_start(RIG_SECTORS, NET_DOWN);
    rig_run(180);
    CHECK(ect_uplink_status(&s_uplink).waiting_chunks > 2 * ECT_UPLINK_REQUEST_CHUNKS);
    s_rig.net = NET_UP;
    uint64_t start = detect(kind), told = s_rig.sample;
    rig_analyse_tick();
    uint32_t posts = s_rig.posts;
    rig_serve_tick();

    /* The one request holds the onset and its strip, and nothing older. */
    CHECK_EQ(s_rig.posts, posts + 1);
    CHECK_EQ(s_rig.last_event.code, ECT_NOTE_ONGOING + kind);
    CHECK(s_rig.last_event.sample == start && s_rig.last_event.length == told - start);
    CHECK(rig_received(ECT_CHUNK_WAVEFORM) >= s_rig.sample - start);
    CHECK(rig_received(ECT_CHUNK_WAVEFORM) <= ECT_UPLINK_STRIP_CHUNKS * ECT_CHUNK_MAX_ITEMS);

    rig_run(31);
    CHECK_EQ(s_rig.event_notes, 4);
    CHECK_NEAR(s_rig.last_event.length, told - start + 30 * ECT_SENSOR_HZ, RIG_TICK_SAMPLES);
    CHECK_NEAR(s_rig.last_event.value, s_rig.last_event.length / RIG_BEAT_PERIOD, 1);

    ect_uplink_add_event(&s_uplink, kind, start, s_rig.sample, 48);
    rig_run(1);
    CHECK_EQ(s_rig.last_event.code, kind);
    rig_run(30);
    rig_drain();
    CHECK_EQ(s_rig.event_notes, 5);
    rig_check_nothing_lost();
    CHECK(s_rig.repeats <= 1 + ECT_UPLINK_STRIP_CHUNKS);
}

static void a_grave_event_is_told_within_seconds_of_the_networks_return(void)
{
    for (uint32_t outage_s = 1; outage_s < 60; outage_s += 7) {
        rig_start(RIG_SECTORS, NET_DOWN);
        s_rig.body_limit = 3000;
        rig_run(100);
        detect(ECT_EVENT_STANDSTILL);
        rig_run(outage_s);
        s_rig.net = NET_UP;
        rig_run(15);
        CHECK_EQ(s_rig.last_event.code, ECT_NOTE_ONGOING + ECT_EVENT_STANDSTILL);
        rig_drain();
        rig_check_nothing_lost();
    }
}

static void with_no_backlog_an_onset_skips_the_pause_and_goes_once(void)
{
    rig_start(8, NET_UP);
    rig_run(34);
    uint32_t posts = s_rig.posts;
    detect(ECT_EVENT_IRREGULAR);
    rig_run(1);
    CHECK_EQ(s_rig.posts, posts); /* it can wait its turn */
    detect(ECT_EVENT_VENTRICULAR_FIBRILLATION);
    rig_run(1);
    CHECK_EQ(s_rig.event_notes, 2);
    rig_drain();
    rig_check_nothing_lost();
    CHECK_EQ(s_rig.repeats, 0);
}

static void backs_off_with_jitter_up_to_two_minutes(void)
{
    rig_start(8, NET_DOWN);
    rig_run(3);
    uint32_t distinct = 0;
    for (uint32_t retry = 0, before = 0; retry < 16; retry++) {
        uint32_t waited = 0;
        for (uint32_t posts = s_rig.posts; s_rig.posts == posts; waited += RIG_TICK_MS) {
            ect_uplink_hurry(&s_uplink);
            rig_serve_tick();
        }
        /* The first attempt is made before this loop or in its first turn. */
        bool at_limit = retry >= 7;
        CHECK(waited <= (at_limit ? 120000 : 2000u << retry) + 2 * RIG_TICK_MS);
        CHECK(retry == 0 || waited >= (at_limit ? 60000 : 500u << retry));
        distinct += at_limit && waited != before;
        before = waited;
    }
    CHECK(distinct >= 8);
}

static void a_refused_chunk_is_counted_and_blocks_nothing(void)
{
    rig_start(8, NET_UP);
    s_rig.refused_sequence = 1;
    rig_run(40);
    rig_drain();
    rig_check_accounts();
    CHECK_NEAR(ect_uplink_status(&s_uplink).lost_seconds, 3, 1);
}

static void sends_less_at_once_past_a_small_proxy(void)
{
    rig_start(RIG_SECTORS, NET_DOWN);
    s_rig.body_limit = 1100;
    rig_run(60);
    rig_drain();
    rig_check_nothing_lost();
}

static void analysis_goes_on_while_storage_stalls_and_waveform_goes_first(void)
{
    rig_start(8, NET_UP);
    for (int tick = 0; tick < 4 * 19; tick++) {
        rig_analyse_tick();
    }
    CHECK_EQ(s_rig.operations + s_rig.posts, 0);
    rig_drain();
    rig_check_accounts();
    CHECK(ect_uplink_status(&s_uplink).lost_seconds > 0);
    CHECK_EQ(ect_uplink_status(&s_uplink).lost_notes, 0);
}

static void storage_goes_on_while_a_request_hangs(void)
{
    /* The ring is so small that it gives up the very chunks that are on their way. */
    const uint32_t sizes[] = {RIG_SECTORS, ECT_FLASH_MIN_SECTORS};
    for (int i = 0; i < 2; i++) {
        rig_start(sizes[i], NET_UP);
        for (int tick = 0; tick < 4 * 100; tick++) {
            rig_analyse_tick();
            ect_uplink_store(&s_uplink);
        }
        rig_drain();
        rig_check_accounts();
        CHECK_EQ(ect_uplink_status(&s_uplink).lost_seconds > 0, i);
    }
}

static void lost_samples_keep_their_place_in_time(void)
{
    rig_start(RIG_SECTORS, NET_UP);
    uint32_t sent = 0;
    for (uint64_t time = 0; sent < 20000; time++, sent++) {
        uint32_t dice = rig_random(NULL) % 2000;
        time += dice < 200 ? 1 : dice < 203 ? ECT_CODEC_MAX_GAP + dice - 201 : 0;
        int16_t sample = rig_sample_at(time);
        ect_uplink_add_samples(&s_uplink, time, &sample, 1);
        if (sent % 64 == 0) {
            rig_serve_tick();
        }
    }
    rig_drain();
    CHECK_EQ(rig_received(ECT_CHUNK_WAVEFORM), sent);
}

static void a_silent_sensor_leaves_nothing_in_ram(void)
{
    rig_start(8, NET_UP);
    rig_run(1);
    ect_uplink_advance(&s_uplink, 10 * ECT_SENSOR_HZ);
    ect_uplink_store(&s_uplink);
    CHECK_EQ(s_rig.written[ECT_CHUNK_WAVEFORM], s_rig.sample);
    CHECK_EQ(s_rig.written[ECT_CHUNK_NOTES], rig_beats());
}

static void every_recording_has_its_own_name_even_after_an_erase(void)
{
    rig_start(8, NET_UP);
    for (int i = 0; i < 3; i++) {
        rig_run(2);
        rig_drain();
        s_rig.sample = 0;
        if (i == 1) {
            memset(s_rig.flash, 0xff, sizeof s_rig.flash);
            CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
        }
        CHECK_EQ(s_rig.recordings[i].items[ECT_CHUNK_WAVEFORM], 2 * ECT_SENSOR_HZ);
    }
}

static void a_replay_is_not_uploaded_as_the_wearers(void)
{
    rig_start(8, NET_UP);
    ect_observer_t observer = ect_uplink_observer(&s_uplink);
    int16_t sample = rig_sample_at(0);
    for (uint32_t live = 0; live < 2; live++) {
        observer.on_start(observer.context, !live);
        observer.on_samples(observer.context, 0, &sample, 1);
        observer.on_beat(observer.context, &(ect_beat_t){0, 0, ECT_LABEL_V});
        observer.on_finish(observer.context);
        rig_drain();
        CHECK_EQ(rig_received(ECT_CHUNK_WAVEFORM) + rig_received(ECT_CHUNK_NOTES), 2 * live);
    }
}

static ect_uplink_error_t check_config(const char *url, const char *token, bool allow_http)
{
    return ect_uplink_check(&(ect_uplink_config_t){url, token, allow_http, false});
}

static void refuses_an_unsafe_config(void)
{
    CHECK_EQ(check_config("http://localhost", "t", false), ECT_UPLINK_ERR_INSECURE);
    CHECK_EQ(check_config("http://localhost", "t", true), ECT_UPLINK_OK);
    const char *urls[] = {NULL, "", "https://", "https:///", "localhost", "https://localhost/a b"};
    for (size_t i = 0; i < sizeof urls / sizeof *urls; i++) {
        CHECK_EQ(check_config(urls[i], "t", true), ECT_UPLINK_ERR_URL);
    }
    CHECK_EQ(check_config("https://localhost", "", true), ECT_UPLINK_ERR_TOKEN);
    CHECK_EQ(check_config("https://localhost", "t\r\nX:y", true), ECT_UPLINK_ERR_TOKEN);

    char url[ECT_UPLINK_URL_MAX + 2] = "https://localhost/";
    memset(url + 18, 'a', ECT_UPLINK_URL_MAX - 18);
    CHECK_EQ(check_config(url, "t", false), ECT_UPLINK_OK);
    url[ECT_UPLINK_URL_MAX] = 'a';
    CHECK_EQ(check_config(url, "t", false), ECT_UPLINK_ERR_URL);
}

int main(void)
{
    RUN(delivers_everything_once_in_a_request_every_ten_seconds);
    RUN(keeps_everything_until_it_is_acknowledged);
    RUN(a_grave_event_goes_ahead_of_a_backlog_and_a_back_off);
    RUN(a_grave_event_is_told_within_seconds_of_the_networks_return);
    RUN(with_no_backlog_an_onset_skips_the_pause_and_goes_once);
    RUN(backs_off_with_jitter_up_to_two_minutes);
    RUN(a_refused_chunk_is_counted_and_blocks_nothing);
    RUN(sends_less_at_once_past_a_small_proxy);
    RUN(analysis_goes_on_while_storage_stalls_and_waveform_goes_first);
    RUN(storage_goes_on_while_a_request_hangs);
    RUN(lost_samples_keep_their_place_in_time);
    RUN(a_silent_sensor_leaves_nothing_in_ram);
    RUN(every_recording_has_its_own_name_even_after_an_erase);
    RUN(a_replay_is_not_uploaded_as_the_wearers);
    RUN(refuses_an_unsafe_config);
    return 0;
}
