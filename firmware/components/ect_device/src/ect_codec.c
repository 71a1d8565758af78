/* The predictor is a lattice filter on the differences between samples, adapted by signs alone:
 * it needs no division, one QRS complex cannot throw it off, and unlike LMS it converges on the
 * oversampled signal that a band-limited sensor gives. */
#include "ect_codec.h"

#include <string.h>

#define START_BYTES (ECT_CODEC_ORDER + 4)
#define ADAPTATION_Q15 48
/* The lattice works in eighths of a count. The limit keeps its products within 32 bits. */
#define LATTICE_SHIFT 3
#define LATTICE_LIMIT ((1 << 19) - 1)
#define LEVEL_SHIFT 3
/* So many ones in a row are no quotient, but start a plain number or a gap. */
#define ESCAPE_ONES 16
#define GAP_BITS 8
#define MOST_RICE_BITS 15

typedef struct {
    const uint8_t *bytes;
    size_t bit_count;
    size_t position; /* passes `bit_count` when too much was read */
} bit_reader_t;

/* One comparison, since the limit is seldom reached. */
static int32_t clamp(int32_t value, int32_t limit)
{
    if (__builtin_expect((uint32_t)(value + limit) > 2 * (uint32_t)limit, 0)) {
        return value < 0 ? -limit : limit;
    }
    return value;
}

static int32_t sign(int32_t value)
{
    return (value > 0) - (value < 0);
}

static int16_t wrap(int32_t value)
{
    return (int16_t)((int32_t)(((uint32_t)value + 0x8000u) & 0xffffu) - 0x8000);
}

static int32_t reflect(int32_t reflection_q15, int32_t value)
{
    return ((reflection_q15 >> 4) * value + 1024) >> 11;
}

static int32_t predict(const ect_codec_model_t *model)
{
    return model->previous +
           ((model->predicted_step + (1 << (LATTICE_SHIFT - 1))) >> LATTICE_SHIFT);
}

/* The level moves slowly, so the search starts from the last answer. */
static void update_rice_bits(ect_codec_model_t *model)
{
    uint32_t level = model->level_q3 >> LEVEL_SHIFT;
    unsigned bits = model->rice_bits;
    while (level >> bits > 1 && bits < MOST_RICE_BITS) {
        bits++;
    }
    while (level >> bits == 0 && bits > 0) {
        bits--;
    }
    model->rice_bits = (uint8_t)bits;
}

/* This is most of what uploading costs. Each sign and product is computed once and then kept, and
 * the same pass makes the next prediction. */
static void learn(ect_codec_model_t *model, int16_t sample, uint32_t number)
{
    int32_t forward = wrap(sample - model->previous) * (1 << LATTICE_SHIFT);
    int32_t backward = forward;
    int32_t forward_sign = sign(forward), backward_sign = forward_sign;
    int32_t predicted_step = 0;
    for (int i = 0; i < ECT_CODEC_ORDER; i++) {
        ect_codec_stage_t *stage = &model->stages[i];
        int32_t reflection = stage->reflection_q15;
        int32_t next_forward = clamp(forward - stage->reflected, LATTICE_LIMIT);
        int32_t next_backward =
            clamp(stage->backward - reflect(reflection, forward), LATTICE_LIMIT);
        int32_t next_forward_sign = sign(next_forward), next_backward_sign = sign(next_backward);
        int32_t votes =
            next_forward_sign * stage->backward_sign + next_backward_sign * forward_sign;
        reflection = clamp(reflection + ADAPTATION_Q15 * votes, INT16_MAX);

        *stage =
            (ect_codec_stage_t){backward, reflect(reflection, backward), reflection, backward_sign};
        predicted_step += stage->reflected;
        forward = next_forward;
        forward_sign = next_forward_sign;
        backward = next_backward;
        backward_sign = next_backward_sign;
    }
    model->predicted_step = predicted_step;
    model->previous = sample;
    model->level_q3 += number - (model->level_q3 >> LEVEL_SHIFT);
    update_rice_bits(model);
}

/* The encoder too starts from these bytes, so both sides have the same rounded state. */
static void start_model(ect_codec_model_t *model, const uint8_t *block)
{
    memset(model, 0, sizeof *model);
    model->previous = wrap(block[0] | block[1] << 8);
    model->level_q3 = (uint32_t)(block[2] | block[3] << 8) << LEVEL_SHIFT;
    for (int i = 0; i < ECT_CODEC_ORDER; i++) {
        model->stages[i].reflection_q15 = wrap(block[4 + i] << 8 | 0x80);
    }
    update_rice_bits(model);
}

/* The low `count` bits of `value`, from 1 to 24. The rest of the last byte is left zero. */
static inline void put_bits(ect_encoder_t *encoder, uint8_t *block, uint32_t value, unsigned count)
{
    uint8_t *byte = &block[encoder->bit_count / 8];
    unsigned used = encoder->bit_count % 8;
    uint32_t word = value << (32 - count) >> used | (used > 0 ? (uint32_t)*byte << 24 : 0);
    encoder->bit_count += count;
    for (int left = (int)(used + count); left > 0; left -= 8, word <<= 8) {
        *byte++ = (uint8_t)(word >> 24);
    }
}

static uint32_t get_bits(bit_reader_t *reader, unsigned count)
{
    uint32_t value = 0;
    for (; count > 0; count--, reader->position++) {
        value <<= 1;
        if (reader->position < reader->bit_count) {
            value |= reader->bytes[reader->position / 8] >> (7 - reader->position % 8) & 1u;
        }
    }
    return value;
}

void ect_encoder_init(ect_encoder_t *encoder)
{
    memset(encoder, 0, sizeof *encoder);
}

void ect_encoder_start(ect_encoder_t *encoder, uint8_t *block, int16_t sample)
{
    uint32_t level = encoder->model.level_q3 >> LEVEL_SHIFT;
    block[0] = (uint8_t)sample;
    block[1] = (uint8_t)((uint16_t)sample >> 8);
    block[2] = (uint8_t)level;
    block[3] = (uint8_t)(level >> 8);
    for (int i = 0; i < ECT_CODEC_ORDER; i++) {
        block[4 + i] = (uint8_t)((uint16_t)encoder->model.stages[i].reflection_q15 >> 8);
    }
    start_model(&encoder->model, block);
    encoder->bit_count = 8 * START_BYTES;
}

void ect_encoder_add(ect_encoder_t *encoder, uint8_t *block, uint32_t gap, int16_t sample)
{
    if (gap > 0) {
        put_bits(encoder, block, UINT32_MAX, ESCAPE_ONES + 1);
        put_bits(encoder, block, gap - 1, GAP_BITS);
    }
    int32_t error = wrap(sample - predict(&encoder->model));
    uint32_t number = (uint32_t)(error < 0 ? -2 * error - 1 : 2 * error);
    unsigned bits = encoder->model.rice_bits;
    unsigned ones = number >> bits;
    if (ones >= ESCAPE_ONES) {
        ones = ESCAPE_ONES;
        bits = 16;
    }
    put_bits(encoder, block, UINT32_MAX << 1, ones + 1);
    if (bits > 0) {
        put_bits(encoder, block, number, bits);
    }
    learn(&encoder->model, sample, number);
}

size_t ect_encoder_size(const ect_encoder_t *encoder)
{
    return (encoder->bit_count + 7) / 8;
}

/* Counts up to the first zero, or one more than an escape, which marks a gap. */
static uint32_t get_ones(bit_reader_t *reader)
{
    uint32_t ones = 0;
    while (ones <= ESCAPE_ONES && get_bits(reader, 1)) {
        ones++;
    }
    return ones;
}

bool ect_codec_decode(const uint8_t *block, size_t size, int16_t *samples, uint32_t *times,
                      size_t count)
{
    if (size < START_BYTES || count == 0) {
        return false;
    }
    ect_codec_model_t model;
    start_model(&model, block);
    bit_reader_t reader = {block, 8 * size, 8 * START_BYTES};
    samples[0] = model.previous;
    times[0] = 0;
    for (size_t i = 1; i < count; i++) {
        times[i] = times[i - 1] + 1;
        uint32_t ones = get_ones(&reader);
        if (ones > ESCAPE_ONES) {
            times[i] += get_bits(&reader, GAP_BITS) + 1;
            ones = get_ones(&reader);
        }
        unsigned bits = model.rice_bits;
        uint32_t number =
            ones == ESCAPE_ONES ? get_bits(&reader, 16) : ones << bits | get_bits(&reader, bits);
        if (ones > ESCAPE_ONES || number > UINT16_MAX || reader.position > reader.bit_count) {
            return false;
        }
        int32_t error = number & 1 ? -(int32_t)(number >> 1) - 1 : (int32_t)(number >> 1);
        samples[i] = wrap(predict(&model) + error);
        learn(&model, samples[i], number);
    }
    return (reader.position + 7) / 8 == size;
}
