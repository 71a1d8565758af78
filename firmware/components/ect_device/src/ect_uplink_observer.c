#include "ect_uplink.h"

static bool listening(const ect_uplink_t *uplink)
{
    return !uplink->recorder.muted;
}

static void on_start(void *context, bool replayed)
{
    ect_uplink_t *uplink = context;
    ect_uplink_finish(uplink); /* if the application restarted without ending its recording */
    uplink->recorder.muted = replayed && !uplink->recorder.upload_replays;
}

static void on_samples(void *uplink, uint64_t first_sample, const int16_t *samples, size_t count)
{
    if (listening(uplink)) {
        ect_uplink_add_samples(uplink, first_sample, samples, count);
    }
}

static void on_beat(void *uplink, const ect_beat_t *beat)
{
    if (listening(uplink)) {
        ect_uplink_add_beat(uplink, beat);
    }
}

static void on_state(void *uplink, uint64_t sample, ect_signal_state_t state)
{
    if (listening(uplink)) {
        ect_uplink_add_state(uplink, sample, state);
    }
}

static void on_event(void *uplink, const ect_event_t *event)
{
    if (listening(uplink)) {
        ect_uplink_add_event(uplink, event->kind, event->start_sample, event->end_sample,
                             event->beats);
    }
}

static void on_episode(void *uplink, const ect_episode_t *episode)
{
    if (listening(uplink) && episode->ongoing) {
        ect_uplink_add_onset(uplink, episode);
    }
}

static void on_advance(void *uplink, uint64_t now)
{
    if (listening(uplink)) {
        ect_uplink_advance(uplink, now);
    }
}

static void on_finish(void *uplink)
{
    ect_uplink_finish(uplink);
}

ect_observer_t ect_uplink_observer(ect_uplink_t *uplink)
{
    return (ect_observer_t){.context = uplink,
                            .on_start = on_start,
                            .on_samples = on_samples,
                            .on_beat = on_beat,
                            .on_state = on_state,
                            .on_event = on_event,
                            .on_episode = on_episode,
                            .on_advance = on_advance,
                            .on_finish = on_finish};
}
