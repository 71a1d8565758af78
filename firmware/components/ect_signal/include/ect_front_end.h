/* Feeds an analyzer from a board other than the BMD101, at the board's rate and in its counts.
 * docs/c-api.md has the configurations of common boards.
 *
 * The analyzer's times stay counts of ECT_SENSOR_HZ, from the board's first sample. */
#ifndef ECT_FRONT_END_H
#define ECT_FRONT_END_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_analyzer.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_FRONT_END_MIN_HZ 100
#define ECT_FRONT_END_MAX_HZ 8000

typedef enum {
    ECT_FRONT_END_ERR_RATE = -1,  /* outside the limits above */
    ECT_FRONT_END_ERR_RANGE = -2, /* `highest` is less than 255 above `lowest` */
    ECT_FRONT_END_ERR_GAIN = -3,  /* `counts_per_mv` is out of range, or needed and zero */
} ect_front_end_error_t;

typedef struct {
    int32_t rate_hz;
    int32_t lowest, highest; /* the converter's limits */
    /* Within a factor of two will do. May be zero for a converter of up to 16 bits. */
    int32_t counts_per_mv;
} ect_front_end_config_t;

/* The members are private. */
typedef struct {
    ect_analyzer_t *analyzer;
    ect_front_end_config_t config;
    int32_t middle;
    int32_t gain_q16;
    int32_t offset; /* of the electrodes, after the gain */
    int32_t group_size, group_count, group_sum;
    int32_t phase; /* of the next output after `points[1]`, in 1/ECT_SENSOR_HZ of a board sample */
    int16_t points[4];
    bool follows_offset;
    bool running;
} ect_front_end_t;

/* Returns zero or an ect_front_end_error_t. The analyzer must outlive the front end. */
int ect_front_end_init(ect_front_end_t *front_end, const ect_front_end_config_t *config,
                       ect_analyzer_t *analyzer);

/* The output is the same however the samples are cut into calls. */
void ect_front_end_feed(ect_front_end_t *front_end, const int32_t *samples, size_t count);

/* Instead of feeding, for this many samples that were lost or that the board marks as lead-off. */
void ect_front_end_skip(ect_front_end_t *front_end, uint32_t count);

/* Feeds the last two samples' worth, which interpolation holds back, and finishes the analyzer. */
void ect_front_end_finish(ect_front_end_t *front_end);

/* A few words on what an error means. */
const char *ect_front_end_error_text(int error);

#ifdef __cplusplus
}
#endif

#endif
