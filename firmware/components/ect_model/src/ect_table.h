/* The native engine's table, as `ectopy_quantize/table.py` writes it: a header, the layers, then
 * each layer's constants. Little-endian, and read in place.
 *
 * An activation is stored as its int8 value plus 128. Xtensa loads only unsigned bytes, and what a
 * ReLU cuts off becomes a zero byte, whose products can be skipped. */
#ifndef ECT_TABLE_H
#define ECT_TABLE_H

#include "ect_model.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECT_TABLE_MAGIC 0x4D544345u /* "ECTM" */
#define ECT_TABLE_VERSION 1
#define ECT_SELF_TESTS 8

typedef struct {
    uint32_t seed; /* of the input */
    int8_t logits[ECT_MODEL_MAX_CLASSES];
} ect_self_test_t;

typedef struct {
    uint32_t magic;
    uint32_t version;
    uint32_t crc; /* CRC-32 of everything after this field */
    uint32_t table_bytes;
    uint8_t hash[ECT_MODEL_HASH_BYTES];
    uint16_t feature_layout;
    uint16_t class_count;
    uint32_t input_size;
    int32_t logit_scale_q16;
    uint32_t macs;
    uint32_t arena_bytes;
    uint32_t input; /* offsets in the arena */
    uint32_t output;
    uint32_t layer_count;
    ect_self_test_t self_tests[ECT_SELF_TESTS];
} ect_table_t;

typedef enum {
    ECT_LAYER_CONV, /* also dense layers, as a width of one; constants: ect_channel_t, weights */
    ECT_LAYER_AVERAGE_POOL,
    ECT_LAYER_MAX_POOL,
    ECT_LAYER_LOOKUP,   /* constants: 256 bytes */
    ECT_LAYER_MUL,      /* input * factor; constants: ect_arithmetic_t, as for the next two */
    ECT_LAYER_ADD,      /* input + addend */
    ECT_LAYER_MUL_ADD,  /* input * factor + addend, the end of an SE block */
    ECT_LAYER_COPY,     /* rows of in_channels to rows that are out_channels apart */
    ECT_LAYER_CONSTANT, /* constants: the output */
    /* Output channel c reads input channel c / (out_channels / in_channels). Constants: as for a
     * convolution, but the weights are [out][tap], unpadded. */
    ECT_LAYER_DEPTHWISE,
} ect_layer_kind_t;

/* Tensors are [width][channels]. */
typedef struct {
    uint8_t kind;
    uint8_t in_zero; /* the bytes that stand for zero */
    uint8_t out_zero;
    uint8_t out_min; /* the fused activation */
    uint16_t taps, stride, pad;
    uint16_t in_width, in_channels;
    uint16_t out_width, out_channels;
    uint16_t reserved;
    uint32_t input, output, scratch; /* offsets in the arena */
    uint32_t constants;              /* offset in the table */
} ect_layer_t;

/* Multiplies by multiplier / 2^(30 + shift), rounding as TFLM does. The exporter keeps that below a
 * half, so the shift, which is TFLM's right shift plus one, is at least 2. */
typedef struct {
    int32_t multiplier;
    uint32_t shift;
} ect_scale_t;

/* A convolution has one for each output channel. Its weights follow in blocks of 4 output by 4
 * input channels: [out / 4][tap][in / 4][out % 4][in % 4]. Both counts are padded with zeros. */
typedef struct {
    int32_t multiplier;
    int32_t bias_and_shift; /* 27 bits and 5; the bias has the input's zero point folded in */
} ect_channel_t;

static inline uint32_t ect_channel_bias(const ect_channel_t *channel)
{
    return (uint32_t)(channel->bias_and_shift >> 5);
}

static inline ect_scale_t ect_channel_scale(const ect_channel_t *channel)
{
    ect_scale_t scale = {channel->multiplier, (uint32_t)channel->bias_and_shift % 32};
    return scale;
}

#define ECT_ADD_LEFT_SHIFT 20    /* TFLM's */
#define ECT_ADD_FRACTION_BITS 20 /* of the estimate */

typedef struct {
    uint32_t factor, addend;           /* offsets in the arena */
    uint16_t factor_step, addend_step; /* from row to row: in_channels, or 0 to repeat one row */
    uint8_t factor_zero, addend_zero;
    uint8_t term_zero, term_min; /* of what is added to the addend: the product, or the input */
    ect_scale_t product_scale, term_scale, addend_scale, sum_scale;
    /* term * term_gain + addend * addend_gain + offset estimates the sum's byte. The exporter has
     * tried every pair: the estimate is right whenever its fraction is at least `margin`. */
    uint32_t term_gain, addend_gain, offset, margin;
} ect_arithmetic_t;

static inline uint32_t ect_round_up_4(uint32_t count)
{
    return (count + 3) & ~3u;
}

static inline const ect_layer_t *ect_table_layers(const ect_table_t *table)
{
    return (const ect_layer_t *)(table + 1);
}

/* How many input positions a layer's windows span, padding included. */
static inline uint32_t ect_layer_span(const ect_layer_t *layer)
{
    return (layer->out_width - 1u) * layer->stride + layer->taps;
}

/* Zero if running the table stays within it and within an arena of the size that it names. */
int ect_table_check(const void *table, size_t table_bytes);

/* NULL if the model has no such network. */
static inline const ect_table_t *ect_model_table_of(const ect_model_t *model, ect_network_t network)
{
    const void *table = network == ECT_NETWORK_BEAT     ? model->source
                        : network == ECT_NETWORK_GATE   ? model->gate
                        : network == ECT_NETWORK_RHYTHM ? model->rhythm
                                                        : NULL;
    return (const ect_table_t *)table;
}

/* Gives the model its tables, which are known to be sound, and as yet no engine. */
void ect_model_reset(ect_model_t *model, const void *beat, const void *gate, const void *rhythm);

typedef int ect_runner_t(ect_model_t *model, ect_network_t network, const int8_t *input,
                         int8_t *logits);

/* Each starts an engine for the model's networks. TFLM can run only the built-in ones. */
int ect_native_start(ect_model_t *model, void *arena, size_t arena_bytes, ect_runner_t *run);
int ect_tflm_start(ect_model_t *model, void *arena, size_t arena_bytes);

#ifdef __cplusplus
}
#endif

#endif
