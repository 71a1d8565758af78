/* Lossless compression of ECG samples: an adaptive predictor, then Rice codes (docs/uplink.md). */
#ifndef ECT_CODEC_H
#define ECT_CODEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_CODEC_ORDER 16
/* The most that one sample adds to a block, its last partial byte included. */
#define ECT_CODEC_SAMPLE_MAX_BYTES 6

/* What encoder and decoder both learn from the samples so far. */
typedef struct {
    int32_t weights[ECT_CODEC_ORDER];
    int16_t steps[ECT_CODEC_ORDER]; /* differences between samples, newest first */
    int16_t previous;
    uint32_t error_level;
} ect_codec_model_t;

typedef struct {
    ect_codec_model_t model;
    uint32_t bit_count;
} ect_encoder_t;

void ect_encoder_init(ect_encoder_t *encoder);

/* Starts a block with a sample. The block opens with what has been learnt so far, so it decodes
 * without the blocks before it. */
void ect_encoder_start(ect_encoder_t *encoder, uint8_t *block, int16_t sample);

/* `block` must have ECT_CODEC_SAMPLE_MAX_BYTES to spare. */
void ect_encoder_add(ect_encoder_t *encoder, uint8_t *block, int16_t sample);

size_t ect_encoder_size(const ect_encoder_t *encoder);

/* False unless the block holds exactly `count` samples. */
bool ect_codec_decode(const uint8_t *block, size_t size, int16_t *samples, size_t count);

#ifdef __cplusplus
}
#endif

#endif
