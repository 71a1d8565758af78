/* Counts lost samples. The BMD101 numbers no frame, so the evidence is the bytes that the parser
 * dropped and the status frame that follows every 512th sample. */
#ifndef ECT_CADENCE_H
#define ECT_CADENCE_H

#include <stdbool.h>
#include <stdint.h>

/* All zero is the initial state. */
typedef struct {
    int32_t counted;   /* samples since the last status frame, known losses included */
    int32_t shortfall; /* too small to act on yet; negative after an overestimate */
    bool estimated;    /* `counted` includes a guess from dropped bytes */
    bool started;      /* a status frame has been seen */
    bool steady;       /* the last second held about as many samples as it should */
} ect_cadence_t;

void ect_cadence_count(ect_cadence_t *cadence, uint32_t samples);

/* Returns the samples that `byte_count` dropped bytes held, and counts them. */
uint32_t ect_cadence_dropped(ect_cadence_t *cadence, uint32_t byte_count);

/* At a status frame: returns the samples that vanished without trace since the last one. */
uint32_t ect_cadence_status(ect_cadence_t *cadence);

#endif
