#include "ect_beat_queue.h"

#include <string.h>

#include "ect_fixed.h"
#include "ect_rhythm.h"

enum {
    SHAPE_REACH = ECT_MS_TO_SAMPLES(200), /* a splice this near a beat can pass for a wide QRS */
    /* An S is known by its timing alone: the interval after it, and the rhythm before. */
    RHYTHM_AHEAD = ECT_MS_TO_SAMPLES(1200),
    RHYTHM_BEHIND = ECT_MS_TO_SAMPLES(5000),
    DEADLINE = ECT_MS_TO_SAMPLES(2400),
    LONGEST_RR = ECT_MS_TO_SAMPLES(UINT16_MAX) - 1,
};

static void add(ect_beat_queue_t *queue, ect_queued_t event)
{
    event.sample = event.sample > queue->earliest ? event.sample : queue->earliest;
    queue->earliest = event.sample + event.is_beat;
    queue->events[queue->count++] = event;
}

void ect_beat_queue_add_state(ect_beat_queue_t *queue, uint64_t sample, ect_signal_state_t state)
{
    if (state != queue->state) {
        queue->state = state;
        add(queue, (ect_queued_t){.sample = sample, .value = (uint8_t)state});
    }
}

void ect_beat_queue_add_beat(ect_beat_queue_t *queue, ect_queued_t beat)
{
    beat.is_beat = true;
    add(queue, beat);
}

void ect_beat_queue_mark_loss(ect_beat_queue_t *queue, uint64_t start, uint64_t end)
{
    if (start > queue->losses[0].end + ECT_SENSOR_HZ / 2 || !queue->losses[0].end) {
        memmove(queue->losses + 1, queue->losses, sizeof queue->losses - sizeof *queue->losses);
        queue->losses[0].start = start;
    } else if (start < queue->losses[0].start) {
        queue->losses[0].start = start;
    }
    queue->losses[0].end = end;
}

static bool overlaps_loss(const ect_beat_queue_t *queue, uint64_t start, uint64_t end)
{
    for (int i = 0; i < ECT_BEAT_QUEUE_LOSSES; i++) {
        if (queue->losses[i].start <= end && queue->losses[i].end > start) {
            return true;
        }
    }
    return false;
}

static bool is_premature(const ect_queued_t *event)
{
    return event->is_beat && (event->value == ECT_LABEL_S || event->value == ECT_LABEL_V);
}

/* The end of the signal that a premature beat's label rests on. */
static uint64_t reach(const ect_queued_t *beat)
{
    return beat->sample + (beat->value == ECT_LABEL_S ? RHYTHM_AHEAD : SHAPE_REACH);
}

static void settle_beat(ect_beat_queue_t *queue, ect_queued_t *beat)
{
    uint64_t since = queue->has_last_beat ? queue->last_beat : beat->sample;
    uint64_t behind = beat->value == ECT_LABEL_S ? RHYTHM_BEHIND : 0;
    if (is_premature(beat) &&
        overlaps_loss(queue, since > behind ? since - behind : 0, reach(beat))) {
        beat->value = beat->usual_shape ? ECT_LABEL_N : ECT_LABEL_Q;
    }
    uint64_t samples = beat->sample - since;
    uint32_t rr_ms = samples > LONGEST_RR
                         ? UINT16_MAX
                         : ((uint32_t)samples * 1000 + ECT_SENSOR_HZ / 2) / ECT_SENSOR_HZ;
    /* A long interval is no pause if beats could not have been seen in it. */
    bool unexpected = !queue->after_premature && 2 * rr_ms > 3u * queue->last_rr_ms;
    bool hides_beat = beat->may_hide_beats && (unexpected || rr_ms >= ECT_RHYTHM_PAUSE_MS);
    bool unknown =
        hides_beat || beat->unknown_interval || overlaps_loss(queue, since, beat->sample);
    beat->rr_ms = unknown ? 0 : (uint16_t)rr_ms;
    queue->last_rr_ms = (uint16_t)rr_ms;
    queue->last_beat = beat->sample;
    queue->after_premature = is_premature(beat);
}

bool ect_beat_queue_next(ect_beat_queue_t *queue, uint64_t now, uint64_t checked,
                         ect_queued_t *event)
{
    if (!queue->count) {
        return false;
    }
    *event = queue->events[0];
    if (is_premature(event) && reach(event) > checked && event->sample + DEADLINE > now &&
        queue->count <= ECT_BEAT_QUEUE_EVENTS - 2) {
        return false;
    }
    queue->count--;
    memmove(queue->events, queue->events + 1, (size_t)queue->count * sizeof *event);
    if (event->is_beat) {
        settle_beat(queue, event);
    }
    queue->has_last_beat = event->is_beat;
    return true;
}
