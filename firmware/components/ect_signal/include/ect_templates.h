/* The beat shapes that the wearer shows, and which of them is the dominant one. */
#ifndef ECT_TEMPLATES_H
#define ECT_TEMPLATES_H

#include <stdbool.h>
#include <stdint.h>

#include "ect_shape.h"

#define ECT_TEMPLATE_COUNT 8
#define ECT_SHARE_ALL 65536
/* 5.7 times the noise floor. Noise alone reaches 2 to 3 times it, a clean beat 10 or more. */
#define ECT_CLEAR_PROMINENCE_LOG 640

/* Running means over the beats of one shape. */
typedef struct {
    ect_wave_t wave;
    ect_outline_t outline;
    uint32_t serial;         /* changes when the slot is given to a new shape; zero when unused */
    int32_t members;         /* stops counting at a few hundred */
    int32_t recent_share;    /* of the last 32 beats or so */
    int32_t lasting_share;   /* of the last 256 */
    int32_t timed_members;   /* those with both intervals known */
    int32_t lateness_log;    /* the interval before over the interval after */
    int32_t prematurity_log; /* the mean interval over the interval before */
    int32_t coupling_log;    /* the time since the last beat of the dominant shape */
    int32_t coupling_spread_log;
    int16_t p_correlation;    /* with the sinus P wave */
    int16_t compensation_log; /* the intervals before and after, over two normal ones */
    int32_t prominence_log;   /* over the noise floor */
    int32_t lag_q4;           /* of the members behind the detector's mark, in samples */
    int32_t width_log;
    int32_t mismatch_log; /* of a member with the template */
    int32_t qrs_spread;   /* the distance of a member from the template, in counts */
    int32_t window_spread;
} ect_template_t;

/* All zero is the initial state. */
typedef struct {
    ect_template_t slots[ECT_TEMPLATE_COUNT];
    uint32_t last_serial;
    int dominant;
    bool held; /* set during an ectopic rhythm, whose beats then count towards no share */
} ect_templates_t;

typedef struct {
    int slot; /* -1 when no template fits */
    ect_match_t match;
} ect_fit_t;

/* An early beat must fit more closely, so that PVCs which resemble the dominant beat stay apart. */
ect_fit_t ect_templates_find(const ect_templates_t *templates, const ect_outline_t *outline,
                             bool early);

/* Where to cut the beat that `fit` is for, in samples past the detector's mark. */
int32_t ect_templates_offset(const ect_templates_t *templates, const ect_fit_t *fit);

/* Adds a beat to the template that fits it, or starts one. Returns the slot. */
int ect_templates_learn(ect_templates_t *templates, const ect_fit_t *fit, const ect_wave_t *wave,
                        int32_t prominence_log);

/* Notes when a member came, once the beat after it is known. */
void ect_templates_time(ect_templates_t *templates, int slot, int32_t lateness_log,
                        int32_t prematurity_log, int32_t coupling_log);

/* Chooses the dominant template anew, after its members' timing has been changed. */
void ect_templates_rank(ect_templates_t *templates);

/* Whether a QRS is wide in itself, and wider than the dominant one. */
bool ect_templates_is_wide(const ect_templates_t *templates, int32_t width_log);

/* A measure that spreads out the correlations near perfect, where the information is. */
int32_t ect_mismatch_log(int32_t correlation);

/* The distances between two waves, over the QRS and over what lies before and after. */
int32_t ect_qrs_distance(const ect_wave_t *a, const ect_wave_t *b);
int32_t ect_window_distance(const ect_wave_t *a, const ect_wave_t *b);

#endif
