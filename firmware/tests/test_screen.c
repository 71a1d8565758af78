/* What a wearer can read on the screen: words are looked for among the pixels. */
#include "check.h"
#include "ect_screen.h"

#define SECOND ((uint64_t)ECT_SENSOR_HZ)
#define TRACE_STEP (ECT_SENSOR_HZ / ECT_TRACE_HZ)
#define TRACE_TOP 25
#define TRACE_BOTTOM 54
#define MOST_TURNS 10

static ect_screen_t s_screen;
static ect_observer_t s_observer;
static ect_screen_status_t s_status;
static ect_canvas_t s_canvas;
static uint64_t s_now;

static void start(void)
{
    s_observer = ect_screen_observer(&s_screen);
    s_observer.on_start(&s_screen, false);
    s_now = 0;
    memset(&s_status, 0, sizeof s_status);
    s_status.app.rhythm = (ect_rhythm_summary_t){
        .beats = 400,
        .labels[ECT_LABEL_V] = 37,
        .pvc_burden_percent_x100 = 925,
        .rate_bpm = 72,
        .recent_hrv = {.differences = 9, .rmssd_ms_x10 = 415},
    };
}

/* A flat line with a spike on each whole second. */
static void play(uint64_t samples, int16_t spike)
{
    for (uint64_t end = s_now + samples; s_now < end; s_now += TRACE_STEP) {
        s_observer.on_trace(&s_screen, s_now, s_now % SECOND == 0 ? spike : 0);
        s_observer.on_advance(&s_screen, s_now);
    }
}

static bool matches_at(const ect_canvas_t *pattern, int width, int height, int x, int y, bool lit)
{
    for (int column = 0; column < width; column++) {
        for (int row = 0; row < height; row++) {
            if (ect_canvas_is_lit(pattern, column, row) !=
                (ect_canvas_is_lit(&s_canvas, x + column, y + row) == lit)) {
                return false;
            }
        }
    }
    return true;
}

/* Draws the screen, and returns the column where the text begins, or -1. */
static int find(const char *text, int scale, bool lit, int top, int bottom)
{
    ect_canvas_t pattern = {0};
    ect_canvas_write(&pattern, 0, 0, text, scale, true);
    int width = ect_canvas_text_width(text) * scale, height = ECT_GLYPH_HEIGHT * scale;
    ect_screen_draw(&s_screen, &s_status, &s_canvas);
    for (int y = top; y + height <= bottom; y++) {
        for (int x = 0; x + width <= ECT_CANVAS_WIDTH; x++) {
            if (matches_at(&pattern, width, height, x, y, lit)) {
                return x;
            }
        }
    }
    return -1;
}

static bool in_any_turn(const char *text, bool lit)
{
    for (uint32_t turn = 0; turn < MOST_TURNS; turn++) {
        s_status.clock_ms = turn * ECT_SCREEN_TURN_MS;
        if (find(text, 1, lit, 0, ECT_CANVAS_HEIGHT) >= 0) {
            return true;
        }
    }
    return false;
}

static bool says(const char *text)
{
    return in_any_turn(text, true);
}

static bool warns(const char *text)
{
    return in_any_turn(text, false);
}

static bool rate_is(const char *text)
{
    return find(text, 2, true, 0, 16) >= 0;
}

static int pvc_mark_column(void)
{
    int x = find("V", 1, true, 16, TRACE_TOP);
    return x < 0 ? -1 : x + 2;
}

static int trace_height(int x)
{
    int lit = 0;
    for (int y = TRACE_TOP; y <= TRACE_BOTTOM; y++) {
        lit += ect_canvas_is_lit(&s_canvas, x, y);
    }
    return lit;
}

static void every_character_has_a_glyph_of_its_own(void)
{
    static const char all[] =
        " 0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-.%" ECT_GLYPH_HEART ECT_GLYPH_TICK ECT_GLYPH_CROSS
            ECT_GLYPH_UPLOAD;
    static ect_canvas_t drawn[sizeof all];
    for (size_t i = 0; all[i] != '\0'; i++) {
        ect_canvas_write(&drawn[i], 0, 0, (char[]){all[i], '\0'}, 1, true);
        for (size_t earlier = 0; earlier < i; earlier++) {
            CHECK(memcmp(&drawn[i], &drawn[earlier], sizeof drawn[i]) != 0);
        }
    }
}

static void drawing_is_cut_at_the_edges(void)
{
    ect_canvas_t canvas = {0}, corners = {0};
    ect_canvas_fill(&canvas, -9, -9, 10, 10, true);
    ect_canvas_fill(&canvas, 127, 63, 10, 10, true);
    corners.pages[0][0] = 0x01;
    corners.pages[7][127] = 0x80;
    CHECK_BYTES(&canvas, &corners, sizeof canvas);
}

static void the_figures_are_shown(void)
{
    start();
    CHECK(rate_is("72") && says("PVC 37 ") && says("HRV 42 MS") && says("PVC BURDEN 9.3%"));
    CHECK(!says("BT") && !says(ECT_GLYPH_UPLOAD));
    s_status.app.replaying = true;
    CHECK(says("REPLAY BURDEN 9.3%"));
    s_status.app.rhythm.labels[ECT_LABEL_Q] = s_status.app.rhythm.beats;
    CHECK(!says("BURDEN"));
}

static void the_largest_figures_fit_side_by_side(void)
{
    start();
    s_status.app.link = ECT_LINK_CONNECTED;
    s_status.upload_wanted = true;
    s_status.upload = (ect_uplink_status_t){.link = ECT_UPLINK_ONLINE, .lost_seconds = 999999};
    s_status.app.rhythm.rate_bpm = UINT16_MAX;
    s_status.app.rhythm.labels[ECT_LABEL_V] = 999999;
    s_status.app.rhythm.recent_hrv.rmssd_ms_x10 = 9990;
    s_status.app.rhythm.pvc_burden_percent_x100 = 10000;
    CHECK(rate_is("999") && says("PVC 999999") && says("HRV 999 MS") && says("BURDEN 100.0%"));
    CHECK(says("BT" ECT_GLYPH_TICK) && says(ECT_GLYPH_UPLOAD ECT_GLYPH_TICK));
    CHECK(says("LOST 999999 S OF ECG"));
    s_status.app.rhythm.labels[ECT_LABEL_V] = UINT32_MAX;
    CHECK(says("PVC 4294M"));
}

static void a_pvc_is_marked_over_its_beat_until_the_sweep_returns(void)
{
    /* The second start is where the count of columns wraps. */
    const uint64_t starts[] = {0, (1ull << 32) * (SECOND / ECT_SCREEN_COLUMN_HZ) - 6 * SECOND};
    for (int i = 0; i < 2; i++) {
        start();
        for (; s_now + (1ull << 30) < starts[i]; s_now += 1ull << 30) {
            s_observer.on_advance(&s_screen, s_now);
        }
        s_now = starts[i];
        play(6 * SECOND, 3000);
        s_observer.on_beat(&s_screen, &(ect_beat_t){s_now - 2 * SECOND, 0, ECT_LABEL_N});
        CHECK_EQ(pvc_mark_column(), -1);
        s_observer.on_beat(&s_screen, &(ect_beat_t){s_now - SECOND, 0, ECT_LABEL_V});
        int x = (s_now - SECOND) / (SECOND / ECT_SCREEN_COLUMN_HZ) % ECT_CANVAS_WIDTH;
        for (int second = 1; second <= 3; second++) {
            CHECK_EQ(pvc_mark_column(), x);
            CHECK(trace_height(x) > 25 && trace_height(x - 3) == 1);
            play(SECOND, 3000);
        }
        for (int second = 0; second < 5; second++) {
            play(SECOND, 3000);
            CHECK_EQ(pvc_mark_column(), -1);
        }
    }
}

static void a_label_that_comes_too_late_marks_no_other_beat(void)
{
    start();
    play(6 * SECOND, 3000);
    s_observer.on_beat(&s_screen, &(ect_beat_t){SECOND, 0, ECT_LABEL_V});
    CHECK_EQ(pvc_mark_column(), -1);
}

static void the_trace_fills_its_area_at_any_gain_and_stays_inside(void)
{
    const int16_t spikes[] = {2000, -2000, INT16_MAX, INT16_MIN};
    for (int i = 0; i < 4; i++) {
        start();
        play(5 * SECOND, spikes[i]);
        ect_screen_draw(&s_screen, &s_status, &s_canvas);
        CHECK(trace_height(2 * ECT_SCREEN_COLUMN_HZ) >= 26);
        CHECK_EQ(ect_canvas_is_lit(&s_canvas, 5, TRACE_TOP) ||
                     ect_canvas_is_lit(&s_canvas, 5, TRACE_TOP + 1),
                 spikes[i] < 0);
        for (int x = 0; x < ECT_CANVAS_WIDTH; x++) {
            CHECK(!ect_canvas_is_lit(&s_canvas, x, TRACE_TOP - 1));
            CHECK(!ect_canvas_is_lit(&s_canvas, x, TRACE_BOTTOM + 1));
        }
    }
    start();
    play(5 * SECOND, 2);
    ect_screen_draw(&s_screen, &s_status, &s_canvas);
    CHECK(trace_height(2 * ECT_SCREEN_COLUMN_HZ) <= 2);
}

static void an_old_trace_does_not_outlive_its_sensor_or_its_recording(void)
{
    start();
    play(5 * SECOND, 3000);
    s_observer.on_advance(&s_screen, s_now + 2 * SECOND);
    ect_screen_draw(&s_screen, &s_status, &s_canvas);
    CHECK(trace_height(10) > 0 && trace_height(60) == 0 && trace_height(100) > 0);
    start();
    ect_screen_draw(&s_screen, &s_status, &s_canvas);
    for (int x = 0; x < ECT_CANVAS_WIDTH; x++) {
        CHECK_EQ(trace_height(x), 0);
    }
}

static void short_events_linger_and_lasting_ones_do_not(void)
{
    start();
    s_observer.on_event(&s_screen, &(ect_event_t){.kind = ECT_EVENT_RUN});
    s_observer.on_event(&s_screen, &(ect_event_t){.kind = ECT_EVENT_BIGEMINY});
    s_status.app.rhythm.active = 1 << ECT_EVENT_HIGH_RATE;
    play((ECT_SCREEN_ALERT_S - 1) * SECOND, 3000);
    CHECK(warns("PVC RUN") && warns("HIGH RATE") && !warns("BIGEMINY"));
    play(2 * SECOND, 3000);
    CHECK(!warns("PVC RUN") && warns("HIGH RATE"));
}

static void no_rate_is_shown_for_a_signal_that_cannot_be_read(void)
{
    static const struct {
        uint8_t state, link;
        bool silent;
        const char *text;
    } cases[] = {
        {ECT_SIGNAL_NOISY, ECT_LINK_WIRED, false, "TOO NOISY"},
        {ECT_SIGNAL_LEAD_OFF, ECT_LINK_CONNECTED, false, "NO CONTACT"},
        {ECT_SIGNAL_LOST, ECT_LINK_WIRED, false, "NO SENSOR DATA"},
        {ECT_SIGNAL_READABLE, ECT_LINK_WIRED, true, "NO SENSOR DATA"},
        {ECT_SIGNAL_LOST, ECT_LINK_SEARCHING, true, "LOOKING FOR SENSOR"},
        {ECT_SIGNAL_LOST, ECT_LINK_CONNECTING, true, "CONNECTING"},
        {ECT_SIGNAL_LOST, ECT_LINK_WAITING, true, "SENSOR NOT REACHED"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        start();
        s_status.app.rhythm.state = cases[i].state;
        s_status.app.link = cases[i].link;
        s_status.app.sensor_silent = cases[i].silent;
        CHECK(warns(cases[i].text) && rate_is("--") && says("HRV --") && says("PVC 37"));
    }
    CHECK(says("BT" ECT_GLYPH_CROSS));
}

static void a_failed_self_test_is_shown_instead_of_a_count(void)
{
    start();
    s_status.app.fault = ECT_FAULT_MODEL;
    s_status.app.model_error = ECT_MODEL_ERR_SELF_TEST;
    CHECK(warns("SELF-TEST FAILED") && says("PVC --") && !says("BURDEN") && rate_is("72"));
    s_status.app.model_error = ECT_MODEL_ERR_ARENA;
    CHECK(warns("MODEL NOT LOADED"));
    s_status.app.fault = ECT_FAULT_LAYOUT;
    CHECK(warns("WRONG MODEL"));
}

static void with_everything_wrong_each_message_has_its_turn(void)
{
    start();
    s_status.app.rhythm.state = ECT_SIGNAL_LEAD_OFF;
    s_status.app.rhythm.active = 0x7F | 1 << ECT_EVENT_IRREGULAR;
    s_status.app.settings_origin = ECT_SETTINGS_CORRUPT;
    s_status.upload_wanted = true;
    s_status.upload = (ect_uplink_status_t){
        .link = ECT_UPLINK_UNAUTHORIZED,
        .lost_seconds = 120,
        .lost_notes = 45,
        .has_totals = 1,
        .day_beats = 103680,
        .day_pvcs = 2210,
        .day_events = 14,
    };
    CHECK(says("PVC BURDEN") && says("SETTINGS DAMAGED") && says("TOKEN REFUSED"));
    CHECK(says("LOST 120 S OF ECG") && says("LOST 45 LABELS"));
    CHECK(says("24H PVCS 2210") && says("24H BEATS 103680") && says("24H EVENTS 14"));
    CHECK(says(ECT_GLYPH_UPLOAD ECT_GLYPH_CROSS));
    s_status.app.fault = ECT_FAULT_LAYOUT;
    CHECK(warns("NO CONTACT") && warns("WRONG MODEL") && warns("COUPLET") && warns("PVC RUN"));
    CHECK(warns("BIGEMINY") && warns("TRIGEMINY") && warns("PAUSE") && warns("LOW RATE"));
    CHECK(warns("IRREGULAR"));

    s_status.upload.link = ECT_UPLINK_OFFLINE;
    CHECK(says("SERVER NOT REACHED"));
    s_status.upload_error = ECT_UPLINK_ERR_INSECURE;
    CHECK(says("CHECK UPLOAD SETTINGS") && !says("24H"));
    s_status.upload_error = ECT_UPLINK_ERR_NEWER;
    CHECK(says("UPLOAD STORE UNUSABLE"));
}

static void the_scale_recovers_from_an_artefact(void)
{
    start();
    play(2 * SECOND, INT16_MAX);
    play(7 * SECOND, 1000);
    ect_screen_draw(&s_screen, &s_status, &s_canvas);
    CHECK(trace_height(2 * ECT_SCREEN_COLUMN_HZ) >= 25);
}

static void a_grave_event_outranks_everything(void)
{
    static const struct {
        uint8_t kind;
        const char *name, *heading, *note;
    } cases[] = {
        {ECT_EVENT_VENTRICULAR_TACHYCARDIA, "V-TACH", "V-TACH 72", "VENTRIC. TACHYCARDIA"},
        {ECT_EVENT_VENTRICULAR_FIBRILLATION, "V-FIB", "V-FIB", "VENTRIC. FIBRILLATION"},
        {ECT_EVENT_STANDSTILL, "STANDSTILL", "STANDSTILL", "NO HEARTBEAT FOUND"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        start();
        s_status.app.fault = ECT_FAULT_LAYOUT;
        s_status.app.settings_origin = ECT_SETTINGS_CORRUPT;
        s_status.app.rhythm.state = ECT_SIGNAL_NOISY;
        s_status.app.rhythm.active = 1 << cases[i].kind | 1 << ECT_EVENT_RUN;
        CHECK(find(cases[i].heading, 2, false, 0, 16) >= 0 && says(cases[i].note));
        CHECK(!warns("TOO NOISY") && !warns("WRONG MODEL") && !warns("RUN") && !says("SETTINGS"));

        s_status.app.rhythm.active = 1 << ECT_EVENT_RUN;
        s_observer.on_event(&s_screen, &(ect_event_t){.kind = cases[i].kind});
        CHECK(warns(cases[i].name) && !warns("RUN"));
        play((ECT_SCREEN_ALERT_S + 1) * SECOND, 3000);
        CHECK(!warns(cases[i].name) && warns("RUN"));
    }
}

static void no_beats_seen_is_not_called_noise(void)
{
    start();
    s_status.app.rhythm.state = ECT_SIGNAL_NOISY;
    s_status.app.rhythm.active = 1 << ECT_EVENT_NO_BEATS_SEEN;
    CHECK(warns("NO BEATS SEEN") && !warns("TOO NOISY") && rate_is("--"));
}

static void an_irregular_rhythm_has_a_rate_but_no_hrv(void)
{
    start();
    s_status.app.rhythm.active = 1 << ECT_EVENT_IRREGULAR;
    CHECK(warns("IRREGULAR") && rate_is("72") && says("HRV --"));
}

static void pacing_brings_a_caution_in_place_of_the_burden(void)
{
    start();
    s_status.app.rhythm.active = 1 << ECT_EVENT_PACED;
    CHECK(warns("PACED") && says("PVC COUNT UNRELIABLE") && !says("BURDEN"));
}

static void change_something(uint64_t *seed)
{
    ect_rhythm_summary_t *rhythm = &s_status.app.rhythm;
    uint32_t choice = check_random(seed) % 60, value = check_random(seed);
    if (choice < 4) {
        s_observer.on_beat(
            &s_screen, &(ect_beat_t){s_now - value % (s_now + 1) % (5 * SECOND), 0, ECT_LABEL_V});
    } else if (choice < 8) {
        rhythm->rate_bpm = value % 200;
        rhythm->labels[ECT_LABEL_V] = value >> value % 32;
        rhythm->recent_hrv.rmssd_ms_x10 = value % 12000;
    } else if (choice < 10) {
        rhythm->active = value % 2 ? 0 : 1 << value / 2 % ECT_EVENT_KIND_COUNT;
    } else if (choice == 10) {
        rhythm->state = value % 2 ? ECT_SIGNAL_READABLE : value / 2 % 4;
    } else if (choice == 11) {
        s_status.app.link = value % 2 ? ECT_LINK_WIRED : value / 2 % 5;
        s_status.upload_wanted = value & 64;
    } else if (choice == 12) {
        s_now += value % (5 * SECOND) / TRACE_STEP * TRACE_STEP;
        s_observer.on_advance(&s_screen, s_now);
    } else if (choice == 13 && value % 8 == 0) {
        start();
    }
}

static void drawing_the_changes_gives_the_whole_picture(void)
{
    uint64_t seed = 128;
    ect_screen_view_t view = {.off_after_ms = 5000};
    ect_canvas_t updated;
    memset(&updated, 0x5A, sizeof updated);
    start();
    for (uint32_t frame = 0; frame < 4000; frame++) {
        for (uint32_t left = check_random(&seed) % 26; left > 0; left--, s_now += TRACE_STEP) {
            int value = (int16_t)check_random(&seed) >> frame / 100 % 8;
            s_observer.on_trace(&s_screen, s_now, (int16_t)value);
        }
        change_something(&seed);
        s_status.clock_ms = frame * 100;
        if (ect_screen_update(&view, &s_screen, &s_status, &updated) != ECT_BRIGHTNESS_OFF) {
            ect_screen_draw(&s_screen, &s_status, &s_canvas);
            CHECK_BYTES(&updated, &s_canvas, sizeof updated);
        }
    }
}

static ect_brightness_t after(ect_screen_view_t *view, uint32_t ms)
{
    s_status.clock_ms += ms;
    return ect_screen_update(view, &s_screen, &s_status, &s_canvas);
}

static void the_screen_dims_and_goes_off_until_something_happens(void)
{
    ect_screen_view_t view = {.dim_after_ms = 30000, .off_after_ms = 120000}, never = {0};
    start();
    CHECK_EQ(after(&view, 29999), ECT_BRIGHTNESS_FULL);
    CHECK_EQ(after(&view, 1), ECT_BRIGHTNESS_DIM);
    CHECK_EQ(after(&view, 90000), ECT_BRIGHTNESS_OFF);
    for (int quarter = 0; quarter < 8; quarter++) { /* the clock wraps twice */
        CHECK_EQ(after(&view, 1u << 30), ECT_BRIGHTNESS_OFF);
        CHECK_EQ(after(&never, 0), ECT_BRIGHTNESS_FULL);
    }
    s_status.app.rhythm.state = ECT_SIGNAL_NOISY;
    CHECK_EQ(after(&view, 100), ECT_BRIGHTNESS_OFF);

    const uint8_t states[] = {ECT_SIGNAL_LEAD_OFF, ECT_SIGNAL_READABLE};
    for (int i = 0; i < 2; i++) {
        s_status.app.rhythm.state = states[i];
        CHECK_EQ(after(&view, 100), ECT_BRIGHTNESS_FULL);
        CHECK_EQ(after(&view, 120000), ECT_BRIGHTNESS_OFF);
    }
    for (int kind = 0; kind < ECT_EVENT_KIND_COUNT; kind++) {
        bool urgent = ECT_EVENT_GRAVE_MASK >> kind & 1 || kind == ECT_EVENT_NO_BEATS_SEEN;
        s_status.app.rhythm.active = 1 << kind;
        CHECK_EQ(after(&view, 100), ECT_BRIGHTNESS_FULL);
        CHECK_EQ(after(&view, 120000), urgent ? ECT_BRIGHTNESS_FULL : ECT_BRIGHTNESS_OFF);
    }
    s_status.wake = true;
    CHECK_EQ(after(&view, 100), ECT_BRIGHTNESS_FULL);
}

int main(void)
{
    RUN(every_character_has_a_glyph_of_its_own);
    RUN(drawing_is_cut_at_the_edges);
    RUN(the_figures_are_shown);
    RUN(the_largest_figures_fit_side_by_side);
    RUN(a_pvc_is_marked_over_its_beat_until_the_sweep_returns);
    RUN(a_label_that_comes_too_late_marks_no_other_beat);
    RUN(the_trace_fills_its_area_at_any_gain_and_stays_inside);
    RUN(an_old_trace_does_not_outlive_its_sensor_or_its_recording);
    RUN(short_events_linger_and_lasting_ones_do_not);
    RUN(no_rate_is_shown_for_a_signal_that_cannot_be_read);
    RUN(a_failed_self_test_is_shown_instead_of_a_count);
    RUN(with_everything_wrong_each_message_has_its_turn);
    RUN(the_scale_recovers_from_an_artefact);
    RUN(a_grave_event_outranks_everything);
    RUN(no_beats_seen_is_not_called_noise);
    RUN(an_irregular_rhythm_has_a_rate_but_no_hrv);
    RUN(pacing_brings_a_caution_in_place_of_the_burden);
    RUN(drawing_the_changes_gives_the_whole_picture);
    RUN(the_screen_dims_and_goes_off_until_something_happens);
    return 0;
}
