#include "ect_outbox.h"

#include <string.h>

#include "ect_fixed.h"

enum {
    SHAPE_REACH = ECT_MS_TO_SAMPLES(200), /* a splice this near a beat can pass for a wide QRS */
    /* An S is known by its timing alone: the interval after it, and the rhythm before. */
    RHYTHM_AHEAD = ECT_MS_TO_SAMPLES(1200),
    RHYTHM_BEHIND = ECT_MS_TO_SAMPLES(5000),
    DEADLINE = ECT_MS_TO_SAMPLES(2400),
    LONGEST_RR = ECT_MS_TO_SAMPLES(UINT16_MAX) - 1,
};

static void add(ect_outbox_t *outbox, ect_outbox_event_t event)
{
    event.sample = event.sample > outbox->earliest ? event.sample : outbox->earliest;
    outbox->earliest = event.sample + event.is_beat;
    outbox->events[outbox->count++] = event;
}

void ect_outbox_add_state(ect_outbox_t *outbox, uint64_t sample, ect_signal_state_t state)
{
    if (state != outbox->state) {
        outbox->state = state;
        add(outbox, (ect_outbox_event_t){.sample = sample, .value = (uint8_t)state});
    }
}

void ect_outbox_add_beat(ect_outbox_t *outbox, ect_outbox_event_t beat)
{
    beat.is_beat = true;
    add(outbox, beat);
}

void ect_outbox_doubt(ect_outbox_t *outbox, uint64_t start, uint64_t end)
{
    if (start > outbox->doubts[0].end + ECT_SENSOR_HZ / 2 || !outbox->doubts[0].end) {
        memmove(outbox->doubts + 1, outbox->doubts, sizeof outbox->doubts - sizeof *outbox->doubts);
        outbox->doubts[0].start = start;
    } else if (start < outbox->doubts[0].start) {
        outbox->doubts[0].start = start;
    }
    outbox->doubts[0].end = end;
}

static bool is_in_doubt(const ect_outbox_t *outbox, uint64_t start, uint64_t end)
{
    for (int i = 0; i < ECT_OUTBOX_DOUBTS; i++) {
        if (outbox->doubts[i].start <= end && outbox->doubts[i].end > start) {
            return true;
        }
    }
    return false;
}

static bool is_premature(const ect_outbox_event_t *event)
{
    return event->is_beat && (event->value == ECT_LABEL_S || event->value == ECT_LABEL_V);
}

/* The end of the signal that a premature beat's label rests on. */
static uint64_t reach(const ect_outbox_event_t *beat)
{
    return beat->sample + (beat->value == ECT_LABEL_S ? RHYTHM_AHEAD : SHAPE_REACH);
}

static void settle_beat(ect_outbox_t *outbox, ect_outbox_event_t *beat)
{
    uint64_t since = outbox->has_last_beat ? outbox->last_beat : beat->sample;
    uint64_t behind = beat->value == ECT_LABEL_S ? RHYTHM_BEHIND : 0;
    if (is_premature(beat) &&
        is_in_doubt(outbox, since > behind ? since - behind : 0, reach(beat))) {
        beat->value = beat->usual_shape ? ECT_LABEL_N : ECT_LABEL_Q;
    }
    uint64_t samples = beat->sample - since;
    uint32_t rr_ms = samples > LONGEST_RR
                         ? UINT16_MAX
                         : ((uint32_t)samples * 1000 + ECT_SENSOR_HZ / 2) / ECT_SENSOR_HZ;
    /* A long interval is no pause if beats could not have been seen in it. */
    bool hides_beat = beat->follows_blindness && 2 * rr_ms > 3u * outbox->last_rr_ms;
    beat->rr_ms = hides_beat || is_in_doubt(outbox, since, beat->sample) ? 0 : (uint16_t)rr_ms;
    outbox->last_rr_ms = (uint16_t)rr_ms;
    outbox->last_beat = beat->sample;
}

bool ect_outbox_next(ect_outbox_t *outbox, uint64_t now, uint64_t checked,
                     ect_outbox_event_t *event)
{
    if (!outbox->count) {
        return false;
    }
    *event = outbox->events[0];
    if (is_premature(event) && reach(event) > checked && event->sample + DEADLINE > now &&
        outbox->count <= ECT_OUTBOX_EVENTS - 2) {
        return false;
    }
    outbox->count--;
    memmove(outbox->events, outbox->events + 1, (size_t)outbox->count * sizeof *event);
    if (event->is_beat) {
        settle_beat(outbox, event);
    }
    outbox->has_last_beat = event->is_beat;
    return true;
}
