/* The words on the screen. */
#include "ect_screen_private.h"

#include <string.h>

#define MAX_MESSAGES 8 /* every note at once */

typedef struct {
    ect_screen_line_t lines[MAX_MESSAGES];
    uint32_t count;
} messages_t;

static void append(ect_screen_line_t *line, const char *text)
{
    size_t length = 0;
    while (line->text[length] != '\0') {
        length++;
    }
    while (*text != '\0' && length < ECT_SCREEN_LINE_CHARACTERS) {
        line->text[length++] = *text++;
    }
    line->text[length] = '\0';
}

/* At most six characters: from a million on, in whole millions. */
static void append_number(ect_screen_line_t *line, uint32_t number)
{
    char digits[8];
    char *first = &digits[sizeof digits - 1];
    *first = '\0';
    if (number >= 1000000) {
        *--first = 'M';
        number /= 1000000;
    }
    do {
        *--first = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    append(line, first);
}

static void append_figure(ect_screen_line_t *line, const char *before, uint32_t number,
                          const char *after)
{
    append(line, before);
    append_number(line, number);
    append(line, after);
}

static ect_screen_line_t *add_message(messages_t *messages, const char *text)
{
    ect_screen_line_t *line = &messages->lines[messages->count++];
    memset(line, 0, sizeof *line);
    append(line, text);
    return line;
}

static void take_turn(const messages_t *messages, uint32_t clock_ms, ect_screen_line_t *line)
{
    if (messages->count > 0) {
        *line = messages->lines[clock_ms / ECT_SCREEN_TURN_MS % messages->count];
    }
}

static const char *event_name(ect_event_kind_t kind)
{
    static const char *const NAMES[ECT_EVENT_KIND_COUNT] = {
        [ECT_EVENT_COUPLET] = "COUPLET",
        [ECT_EVENT_RUN] = "PVC RUN",
        [ECT_EVENT_BIGEMINY] = "BIGEMINY",
        [ECT_EVENT_TRIGEMINY] = "TRIGEMINY",
        [ECT_EVENT_PAUSE] = "PAUSE",
        [ECT_EVENT_HIGH_RATE] = "HIGH RATE",
        [ECT_EVENT_LOW_RATE] = "LOW RATE",
        [ECT_EVENT_VENTRICULAR_TACHYCARDIA] = "V-TACH",
        [ECT_EVENT_VENTRICULAR_FIBRILLATION] = "V-FIB",
        [ECT_EVENT_STANDSTILL] = "STANDSTILL",
        [ECT_EVENT_IRREGULAR] = "IRREGULAR",
        [ECT_EVENT_NO_BEATS_SEEN] = "NO BEATS SEEN",
        [ECT_EVENT_PACED] = "PACED",
    };
    return (unsigned)kind < ECT_EVENT_KIND_COUNT && NAMES[kind] != NULL ? NAMES[kind] : "EVENT";
}

static const char *obstacle(const ect_app_status_t *app)
{
    if (!app->replaying) {
        switch (app->link) {
        case ECT_LINK_SEARCHING:
            return "LOOKING FOR SENSOR";
        case ECT_LINK_CONNECTING:
            return "CONNECTING";
        case ECT_LINK_WAITING:
            return "SENSOR NOT REACHED";
        default:
            break;
        }
    }
    if (app->sensor_silent || app->rhythm.state == ECT_SIGNAL_LOST) {
        return "NO SENSOR DATA";
    }
    if (app->rhythm.active >> ECT_EVENT_NO_BEATS_SEEN & 1) {
        return event_name(ECT_EVENT_NO_BEATS_SEEN);
    }
    if (app->rhythm.state == ECT_SIGNAL_LEAD_OFF) {
        return "NO CONTACT";
    }
    return app->rhythm.state == ECT_SIGNAL_NOISY ? "TOO NOISY" : "";
}

static uint32_t shown_rate_bpm(const ect_rhythm_summary_t *rhythm)
{
    return rhythm->rate_bpm < 999 ? rhythm->rate_bpm : 999;
}

static void compose_figures(const ect_app_status_t *app, bool readable, ect_screen_text_t *text)
{
    const ect_rhythm_summary_t *rhythm = &app->rhythm;
    if (readable && rhythm->rate_bpm > 0) {
        append_number(&text->rate, shown_rate_bpm(rhythm));
    } else {
        append(&text->rate, "--");
    }
    /* With no model a count of zero would reassure for no reason. */
    if (app->fault == ECT_FAULT_NONE) {
        append_figure(&text->pvcs, "PVC ", rhythm->labels[ECT_LABEL_V], "");
    } else {
        append(&text->pvcs, "PVC --");
    }
    bool irregular = rhythm->active >> ECT_EVENT_IRREGULAR & 1;
    if (readable && !irregular && rhythm->recent_hrv.differences > 0) {
        uint32_t rmssd_ms = (rhythm->recent_hrv.rmssd_ms_x10 + 5u) / 10;
        append_figure(&text->hrv, "HRV ", rmssd_ms, rmssd_ms < 1000 ? " MS" : "");
    } else {
        append(&text->hrv, "HRV --");
    }
}

static void compose_links(const ect_screen_status_t *status, ect_screen_text_t *text)
{
    if (status->app.link != ECT_LINK_WIRED) {
        append(&text->link, "BT");
        append(&text->link,
               status->app.link == ECT_LINK_CONNECTED ? ECT_GLYPH_TICK : ECT_GLYPH_CROSS);
    }
    if (status->upload_wanted) {
        append(&text->upload, ECT_GLYPH_UPLOAD);
        if (status->upload_error != ECT_UPLINK_OK) {
            append(&text->upload, ECT_GLYPH_CROSS);
        } else if (status->upload.link == ECT_UPLINK_STARTING) {
            append(&text->upload, "-");
        } else {
            append(&text->upload,
                   status->upload.link == ECT_UPLINK_ONLINE ? ECT_GLYPH_TICK : ECT_GLYPH_CROSS);
        }
    }
}

static void compose_alert(uint32_t events, const ect_screen_status_t *status,
                          ect_screen_line_t *line)
{
    const ect_app_status_t *app = &status->app;
    const char *alerts[1 + ECT_EVENT_KIND_COUNT];
    uint32_t count = 0;
    if (events & ECT_EVENT_GRAVE_MASK) {
        events &= ECT_EVENT_GRAVE_MASK; /* one that has just ended still outranks the rest */
    } else if (app->fault == ECT_FAULT_LAYOUT) {
        alerts[count++] = "WRONG MODEL";
    } else if (app->fault != ECT_FAULT_NONE) {
        bool loaded = app->model_error == ECT_MODEL_ERR_SELF_TEST;
        alerts[count++] = loaded ? "SELF-TEST FAILED" : "MODEL NOT LOADED";
    }
    events &= ~(1u << ECT_EVENT_NO_BEATS_SEEN); /* the obstacle tells of it */
    for (int kind = 0; events != 0; kind++, events >>= 1) {
        if (events & 1) {
            alerts[count++] = event_name(kind);
        }
    }
    if (count > 0) {
        append(line, alerts[status->clock_ms / ECT_SCREEN_TURN_MS % count]);
    }
}

static void compose_grave(const ect_rhythm_summary_t *rhythm, ect_screen_text_t *text)
{
    if (rhythm->active >> ECT_EVENT_STANDSTILL & 1) {
        append(&text->grave, event_name(ECT_EVENT_STANDSTILL));
        append(&text->note, "NO HEARTBEAT FOUND");
    } else if (rhythm->active >> ECT_EVENT_VENTRICULAR_FIBRILLATION & 1) {
        append(&text->grave, event_name(ECT_EVENT_VENTRICULAR_FIBRILLATION));
        append(&text->note, "VENTRIC. FIBRILLATION");
    } else {
        append(&text->grave, event_name(ECT_EVENT_VENTRICULAR_TACHYCARDIA));
        if (rhythm->rate_bpm > 0) {
            append_figure(&text->grave, " ", shown_rate_bpm(rhythm), "");
        }
        append(&text->note, "VENTRIC. TACHYCARDIA");
    }
}

static const char *upload_trouble(const ect_screen_status_t *status)
{
    switch (status->upload_error) {
    case ECT_UPLINK_OK:
        break;
    case ECT_UPLINK_ERR_FLASH:
    case ECT_UPLINK_ERR_NEWER:
        return "UPLOAD STORE UNUSABLE";
    default:
        return "CHECK UPLOAD SETTINGS";
    }
    switch (status->upload.link) {
    case ECT_UPLINK_OFFLINE:
        return "SERVER NOT REACHED";
    case ECT_UPLINK_UNAUTHORIZED:
        return "TOKEN REFUSED";
    case ECT_UPLINK_SERVER_ERROR:
        return "SERVER ERROR";
    default:
        return NULL;
    }
}

static void list_upload_notes(const ect_screen_status_t *status, messages_t *notes)
{
    const ect_uplink_status_t *upload = &status->upload;
    const char *trouble = upload_trouble(status);
    if (trouble != NULL) {
        add_message(notes, trouble);
    }
    if (status->upload_error != ECT_UPLINK_OK) {
        return;
    }
    if (upload->lost_seconds > 0) {
        append_figure(add_message(notes, "LOST "), "", upload->lost_seconds, " S OF ECG");
    }
    if (upload->lost_notes > 0) {
        append_figure(add_message(notes, "LOST "), "", upload->lost_notes, " LABELS");
    }
    if (upload->has_totals) {
        append_figure(add_message(notes, "24H "), "PVCS ", upload->day_pvcs, "");
        append_figure(add_message(notes, "24H "), "BEATS ", upload->day_beats, "");
        append_figure(add_message(notes, "24H "), "EVENTS ", upload->day_events, "");
    }
}

static void list_notes(const ect_screen_status_t *status, messages_t *notes)
{
    const ect_app_status_t *app = &status->app;
    if (app->rhythm.active >> ECT_EVENT_PACED & 1) {
        add_message(notes, "PVC COUNT UNRELIABLE");
    } else if (app->fault == ECT_FAULT_NONE &&
               app->rhythm.beats > app->rhythm.labels[ECT_LABEL_Q]) {
        uint32_t tenths = (app->rhythm.pvc_burden_percent_x100 + 5u) / 10;
        ect_screen_line_t *line = add_message(notes, app->replaying ? "REPLAY " : "PVC ");
        append_figure(line, "BURDEN ", tenths / 10, ".");
        append_figure(line, "", tenths % 10, "%");
    }
    if (app->settings_origin == ECT_SETTINGS_CORRUPT) {
        add_message(notes, "SETTINGS DAMAGED");
    } else if (app->settings_origin == ECT_SETTINGS_NEWER) {
        add_message(notes, "SETTINGS TOO NEW");
    }
    if (status->upload_wanted) {
        list_upload_notes(status, notes);
    }
}

void ect_screen_compose(const ect_screen_t *screen, const ect_screen_status_t *status,
                        ect_screen_text_t *text)
{
    memset(text, 0, sizeof *text);
    if (status->app.rhythm.active & ECT_EVENT_GRAVE_MASK) {
        compose_grave(&status->app.rhythm, text);
        return;
    }
    append(&text->obstacle, obstacle(&status->app));
    compose_figures(&status->app, text->obstacle.text[0] == '\0', text);
    compose_links(status, text);
    compose_alert(ect_screen_events(screen, &status->app), status, &text->alert);

    messages_t notes;
    notes.count = 0;
    list_notes(status, &notes);
    take_turn(&notes, status->clock_ms, &text->note);
}
