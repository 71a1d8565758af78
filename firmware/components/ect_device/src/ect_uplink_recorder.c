/* The analysis task's side of the uplink: packs chunks and queues them, and never waits. */
#include <string.h>

#include "ect_uplink.h"

static ect_uplink_recorder_t *recording(ect_uplink_t *uplink)
{
    ect_uplink_recorder_t *recorder = &uplink->recorder;
    if (!recorder->recording) {
        /* Random, since a counter in flash would repeat after an erase. */
        uint64_t high = uplink->port.random(uplink->port.context);
        recorder->boot = high << 32 | uplink->port.random(uplink->port.context);
        recorder->sequence = 0;
        recorder->ongoing = 0;
        recorder->now = 0;
        recorder->waveform_end = 0;
        recorder->notes_due = ECT_UPLINK_NOTES_PERIOD;
        recorder->recording = true;
        ect_chunk_writer_init(&recorder->waveform, ECT_CHUNK_WAVEFORM);
        ect_chunk_writer_init(&recorder->notes, ECT_CHUNK_NOTES);
    }
    return recorder;
}

static void close_chunk(ect_uplink_t *uplink, ect_chunk_writer_t *writer, uint64_t end,
                        uint8_t urgency)
{
    ect_uplink_recorder_t *recorder = &uplink->recorder;
    ect_uplink_queue_t *queue = &uplink->queue;
    ect_chunk_header_t header = {.boot = recorder->boot,
                                 .end = end,
                                 .sequence = recorder->sequence++,
                                 .unix_time = uplink->port.unix_time(uplink->port.context)};
    ect_chunk_close(writer, &header);

    /* The last slot is kept for notes. */
    uint32_t slots = ECT_UPLINK_QUEUE_SLOTS - (header.kind == ECT_CHUNK_WAVEFORM);
    uint32_t pushed = queue->pushed;
    if (pushed - queue->popped >= slots) {
        queue->dropped[header.kind] += header.count;
        return;
    }
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    memcpy(queue->slots[pushed % ECT_UPLINK_QUEUE_SLOTS], writer->bytes, header.size);
    queue->urgencies[pushed % ECT_UPLINK_QUEUE_SLOTS] = urgency;
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    queue->pushed = pushed + 1;
}

static void close_waveform(ect_uplink_t *uplink)
{
    if (uplink->recorder.waveform.count > 0) {
        close_chunk(uplink, &uplink->recorder.waveform, uplink->recorder.waveform_end,
                    ECT_UPLINK_ROUTINE);
    }
}

/* An empty chunk goes too: it tells the server that the device is alive, and its time. */
static void close_notes(ect_uplink_t *uplink)
{
    ect_uplink_recorder_t *recorder = &uplink->recorder;
    if (recorder->urgency == ECT_UPLINK_URGENT_WITH_STRIP) {
        close_waveform(uplink);
    }
    close_chunk(uplink, &recorder->notes, recorder->now, recorder->urgency);
    recorder->urgency = ECT_UPLINK_ROUTINE;
    recorder->notes_due = recorder->now + ECT_UPLINK_NOTES_PERIOD;
}

static void add_note(ect_uplink_t *uplink, const ect_note_t *note)
{
    ect_uplink_recorder_t *recorder = recording(uplink);
    if (note->sample + note->length > recorder->now) {
        recorder->now = note->sample + note->length;
    }
    if (ect_chunk_add_note(&recorder->notes, note)) {
        close_notes(uplink);
    }
}

static uint32_t kind_bit(unsigned kind)
{
    return kind < ECT_EVENT_KIND_COUNT ? 1u << kind : 0;
}

/* An urgent note's chunk closes at the next advance, so that one episode's end and the next one's
 * onset take one slot of the queue. */
static void add_event_note(ect_uplink_t *uplink, uint8_t code, uint64_t first_sample,
                           uint64_t last_sample, uint32_t beats, uint8_t urgency)
{
    ect_uplink_recorder_t *recorder = recording(uplink);
    if ((kind_bit(code % ECT_NOTE_ONGOING) & ECT_UPLINK_URGENT_MASK) &&
        urgency > recorder->urgency) {
        recorder->urgency = urgency;
        recorder->notes_due = 0;
    }
    uint64_t length = last_sample > first_sample ? last_sample - first_sample : 0;
    add_note(uplink,
             &(ect_note_t){first_sample, length > UINT32_MAX ? UINT32_MAX : (uint32_t)length, beats,
                           ECT_NOTE_EVENT, code});
}

/* Tells the server that they still go on, and leaves their extent in flash should the power go. */
static void note_ongoing_episodes(ect_uplink_t *uplink)
{
    ect_uplink_recorder_t *recorder = &uplink->recorder;
    for (unsigned kind = ECT_EVENT_BEAT_KIND_COUNT; recorder->ongoing >> kind != 0; kind++) {
        const ect_uplink_episode_t *episode = &recorder->episodes[kind - ECT_EVENT_BEAT_KIND_COUNT];
        if (recorder->ongoing & kind_bit(kind)) {
            add_event_note(uplink, (uint8_t)(ECT_NOTE_ONGOING + kind), episode->start_sample,
                           recorder->now, episode->beats, ECT_UPLINK_URGENT);
        }
    }
}

void ect_uplink_add_samples(ect_uplink_t *uplink, uint64_t first_sample, const int16_t *samples,
                            size_t count)
{
    if (count == 0) {
        return;
    }
    ect_uplink_recorder_t *recorder = recording(uplink);
    uint64_t gap = first_sample - recorder->waveform_end;
    if (gap > ECT_CODEC_MAX_GAP) {
        close_waveform(uplink);
    }
    for (size_t i = 0; i < count; i++, gap = 0) {
        if (ect_chunk_add_sample(&recorder->waveform, (uint32_t)gap, samples[i])) {
            recorder->waveform_end = first_sample + i + 1;
            close_waveform(uplink);
        }
    }
    recorder->waveform_end = first_sample + count;
    ect_uplink_advance(uplink, first_sample + count);
}

void ect_uplink_add_beat(ect_uplink_t *uplink, const ect_beat_t *beat)
{
    ect_uplink_recorder_t *recorder = recording(uplink);
    for (unsigned kind = ECT_EVENT_BEAT_KIND_COUNT; recorder->ongoing >> kind != 0; kind++) {
        ect_uplink_episode_t *episode = &recorder->episodes[kind - ECT_EVENT_BEAT_KIND_COUNT];
        episode->beats += beat->sample > episode->counted_to;
    }
    add_note(uplink, &(ect_note_t){beat->sample, 0, beat->rr_ms, ECT_NOTE_BEAT, beat->label});
}

void ect_uplink_add_state(ect_uplink_t *uplink, uint64_t sample, ect_signal_state_t state)
{
    add_note(uplink, &(ect_note_t){sample, 0, 0, ECT_NOTE_STATE, (uint8_t)state});
}

void ect_uplink_add_onset(ect_uplink_t *uplink, const ect_episode_t *episode)
{
    if (episode->kind < ECT_EVENT_BEAT_KIND_COUNT || episode->kind >= ECT_EVENT_KIND_COUNT) {
        return;
    }
    ect_uplink_recorder_t *recorder = recording(uplink);
    recorder->ongoing |= kind_bit(episode->kind);
    recorder->episodes[episode->kind - ECT_EVENT_BEAT_KIND_COUNT] =
        (ect_uplink_episode_t){episode->start_sample, episode->end_sample, episode->beats};
    add_event_note(uplink, (uint8_t)(ECT_NOTE_ONGOING + episode->kind), episode->start_sample,
                   episode->end_sample, episode->beats, ECT_UPLINK_URGENT_WITH_STRIP);
}

void ect_uplink_add_event(ect_uplink_t *uplink, uint8_t kind, uint64_t first_sample,
                          uint64_t last_sample, uint32_t beats)
{
    recording(uplink)->ongoing &= ~kind_bit(kind);
    add_event_note(uplink, kind, first_sample, last_sample, beats, ECT_UPLINK_URGENT);
}

void ect_uplink_advance(ect_uplink_t *uplink, uint64_t now)
{
    if (now == 0) {
        return;
    }
    ect_uplink_recorder_t *recorder = recording(uplink);
    if (now > recorder->now) {
        recorder->now = now;
    }
    if (recorder->now - recorder->waveform_end > ECT_CODEC_MAX_GAP) {
        close_waveform(uplink);
    }
    if (recorder->now >= recorder->notes_due) {
        if (recorder->urgency != ECT_UPLINK_URGENT_WITH_STRIP) { /* an onset has just been noted */
            note_ongoing_episodes(uplink);
        }
        close_notes(uplink);
    }
}

void ect_uplink_finish(ect_uplink_t *uplink)
{
    if (uplink->recorder.recording) {
        close_waveform(uplink);
        close_notes(uplink);
        uplink->recorder.recording = false;
    }
}
