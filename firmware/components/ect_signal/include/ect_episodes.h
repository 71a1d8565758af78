/* The episodes that are going on, each of which is told when it begins and when it ends. */
#ifndef ECT_EPISODES_H
#define ECT_EPISODES_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_beat.h"

/* A track holds one episode at a time. */
typedef enum {
    ECT_TRACK_ARREST, /* tachycardia, fibrillation, standstill, or no beats seen */
    ECT_TRACK_IRREGULAR,
    ECT_TRACK_PACED,
    ECT_TRACK_COUNT,
} ect_track_t;

static inline ect_track_t ect_track_of(unsigned kind)
{
    return kind == ECT_EVENT_IRREGULAR ? ECT_TRACK_IRREGULAR
           : kind == ECT_EVENT_PACED   ? ECT_TRACK_PACED
                                       : ECT_TRACK_ARREST;
}

typedef struct {
    ect_episode_t tracks[ECT_TRACK_COUNT]; /* the last of each */
    void (*on_episode)(void *context, const ect_episode_t *episode);
    void *context;
} ect_episodes_t;

static inline bool ect_episodes_has(const ect_episodes_t *episodes, ect_event_kind_t kind)
{
    const ect_episode_t *episode = &episodes->tracks[ect_track_of(kind)];
    return episode->ongoing && episode->kind == kind;
}

/* Ends what its track holds. The onset is moved up, if need be, so that the two do not overlap. */
void ect_episodes_begin(ect_episodes_t *episodes, ect_event_kind_t kind, uint64_t onset,
                        uint64_t now, uint32_t beats);

/* Does nothing if no episode is going on in the track. */
void ect_episodes_end(ect_episodes_t *episodes, ect_track_t track, uint64_t end);

#endif
