#include "ect_episodes.h"

#include "ect_small.h"

static void tell(const ect_episodes_t *episodes, const ect_episode_t *episode)
{
    if (episodes->on_episode) {
        episodes->on_episode(episodes->context, episode);
    }
}

void ect_episodes_begin(ect_episodes_t *episodes, ect_event_kind_t kind, uint64_t onset,
                        uint64_t now, uint32_t beats)
{
    ect_track_t track = ect_track_of(kind);
    ect_episode_t *episode = &episodes->tracks[track];
    ect_episodes_end(episodes, track, onset);
    *episode = (ect_episode_t){
        .start_sample = onset > episode->end_sample ? onset : episode->end_sample,
        .told_sample = now,
        .end_sample = now,
        .beats = beats,
        .kind = (uint8_t)kind,
        .ongoing = true,
    };
    tell(episodes, episode);
}

void ect_episodes_end(ect_episodes_t *episodes, ect_track_t track, uint64_t end)
{
    ect_episode_t *episode = &episodes->tracks[track];
    if (episode->ongoing) {
        episode->ongoing = false;
        episode->end_sample = end > episode->start_sample ? end : episode->start_sample + 1;
        tell(episodes, episode);
    }
}
