/* Beats and changes of state on their way out, in order of time. A premature beat waits here
 * until the sensor's next status frame shows that no lost samples made it look so. */
#ifndef ECT_OUTBOX_H
#define ECT_OUTBOX_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_beat.h"

#define ECT_OUTBOX_EVENTS 8
#define ECT_OUTBOX_DOUBTS 4

typedef struct {
    uint64_t sample;
    uint16_t rr_ms;
    uint8_t value; /* ect_label_t or ect_signal_state_t */
    bool is_beat;
    bool usual_shape;
    bool follows_blindness; /* since the last beat, the signal stood still or swung far */
} ect_outbox_event_t;

/* All zero is the initial state. */
typedef struct {
    ect_outbox_event_t events[ECT_OUTBOX_EVENTS];
    int count;
    struct {
        uint64_t start;
        uint64_t end;
    } doubts[ECT_OUTBOX_DOUBTS]; /* where samples were lost, newest first */
    uint64_t earliest;           /* that the next event can have */
    uint64_t last_beat;
    uint16_t last_rr_ms;
    bool has_last_beat;
    ect_signal_state_t state;
} ect_outbox_t;

/* There is room for both of these once `ect_outbox_next` has given all that it will. */
void ect_outbox_add_state(ect_outbox_t *outbox, uint64_t sample, ect_signal_state_t state);
void ect_outbox_add_beat(ect_outbox_t *outbox, ect_outbox_event_t beat);

/* Samples were lost somewhere from `start` to `end`. */
void ect_outbox_doubt(ect_outbox_t *outbox, uint64_t start, uint64_t end);

/* Gives the next event that may leave, knowing of all losses before `checked`. */
bool ect_outbox_next(ect_outbox_t *outbox, uint64_t now, uint64_t checked,
                     ect_outbox_event_t *event);

#endif
