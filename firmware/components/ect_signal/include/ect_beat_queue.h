/* Beats and changes of state on their way out, in order of time. A premature beat waits here
 * until the sensor's next status frame shows that no lost samples made it look so. */
#ifndef ECT_BEAT_QUEUE_H
#define ECT_BEAT_QUEUE_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_beat.h"

#define ECT_BEAT_QUEUE_EVENTS 8
#define ECT_BEAT_QUEUE_LOSSES 4

typedef struct {
    uint64_t sample;
    uint16_t rr_ms;
    uint8_t value;  /* ect_label_t or ect_signal_state_t */
    int8_t p_match; /* for ect_irregular */
    bool is_beat;
    bool usual_shape;
    bool may_hide_beats; /* since the last beat, the signal stood still or swung far */
    bool unknown_interval;
} ect_queued_t;

/* All zero is the initial state. */
typedef struct {
    ect_queued_t events[ECT_BEAT_QUEUE_EVENTS];
    int count;
    struct {
        uint64_t start;
        uint64_t end;
    } losses[ECT_BEAT_QUEUE_LOSSES]; /* where samples were lost, newest first */
    uint64_t earliest;               /* that the next event can have */
    uint64_t last_beat;
    uint16_t last_rr_ms;
    bool after_premature; /* a longer interval is due */
    bool has_last_beat;
    ect_signal_state_t state;
} ect_beat_queue_t;

/* There is room for both of these once `ect_beat_queue_next` has given all that it will. */
void ect_beat_queue_add_state(ect_beat_queue_t *queue, uint64_t sample, ect_signal_state_t state);
void ect_beat_queue_add_beat(ect_beat_queue_t *queue, ect_queued_t beat);

/* Samples were lost somewhere from `start` to `end`. */
void ect_beat_queue_mark_loss(ect_beat_queue_t *queue, uint64_t start, uint64_t end);

/* Gives the next event that may leave, knowing of all losses before `checked`. */
bool ect_beat_queue_next(ect_beat_queue_t *queue, uint64_t now, uint64_t checked,
                         ect_queued_t *event);

#endif
