/* Lossless compression of ECG samples: an adaptive predictor, then Rice codes (docs/uplink.md). */
#ifndef ECT_CODEC_H
#define ECT_CODEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_CODEC_ORDER 12
/* The most lost samples that a block can step over at once. */
#define ECT_CODEC_MAX_GAP 256
/* The most that a sample and the gap before it add to a block. */
#define ECT_CODEC_SAMPLE_MAX_BYTES 8

typedef struct {
    int32_t backward;  /* the backward error, one sample old */
    int32_t reflected; /* that times the coefficient: this stage's part of the prediction */
    int32_t reflection_q15;
    int32_t backward_sign;
} ect_codec_stage_t;

/* What encoder and decoder both learn from the samples so far. */
typedef struct {
    ect_codec_stage_t stages[ECT_CODEC_ORDER];
    int32_t predicted_step; /* the sum of the stages' parts */
    int16_t previous;
    uint8_t rice_bits; /* the whole part of the level's logarithm */
    uint32_t level_q3; /* the running mean of the coded numbers */
} ect_codec_model_t;

typedef struct {
    ect_codec_model_t model;
    uint32_t bit_count;
} ect_encoder_t;

void ect_encoder_init(ect_encoder_t *encoder);

/* Starts a block with a sample. The block opens with what has been learnt so far, so it decodes
 * without the blocks before it. */
void ect_encoder_start(ect_encoder_t *encoder, uint8_t *block, int16_t sample);

/* Adds a sample that follows `gap` lost ones. `block` has ECT_CODEC_SAMPLE_MAX_BYTES to spare. */
void ect_encoder_add(ect_encoder_t *encoder, uint8_t *block, uint32_t gap, int16_t sample);

size_t ect_encoder_size(const ect_encoder_t *encoder);

/* Gives each sample, and its time from the first. False unless the block holds exactly `count`. */
bool ect_codec_decode(const uint8_t *block, size_t size, int16_t *samples, uint32_t *times,
                      size_t count);

#ifdef __cplusplus
}
#endif

#endif
