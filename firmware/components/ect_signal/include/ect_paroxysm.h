/* Supraventricular tachycardia: a fast rhythm that begins at once, as sinus tachycardia does not,
 * in a shape that still resembles the dominant beat's. The network sees too few intervals to know
 * how a long one began. */
#ifndef ECT_PAROXYSM_H
#define ECT_PAROXYSM_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_chain.h"

/* All zero is the state outside one. */
typedef struct {
    int32_t rr_before;   /* the normal interval until it began */
    int32_t correlation; /* its beats' mean, with the dominant beat */
    int16_t beats;
    int16_t slow_beats; /* in a row */
} ect_paroxysm_t;

/* Takes each labelled beat in turn. True if it is part of such a rhythm that has lasted. */
bool ect_paroxysm_add(ect_paroxysm_t *paroxysm, const ect_ready_t *beat);

#endif
