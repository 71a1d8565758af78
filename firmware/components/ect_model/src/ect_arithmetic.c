/* Element-wise products and sums. */
#include "ect_requantize.h"

/* TFLM's own way, with three requantizations. About one sum in a thousand needs it. */
ECT_NOINLINE int32_t add_exactly(const ect_layer_t *layer, const ect_arithmetic_t *op,
                                 uint32_t term, uint32_t addend)
{
    term = (term - op->term_zero) << ECT_ADD_LEFT_SHIFT;
    addend = (addend - op->addend_zero) << ECT_ADD_LEFT_SHIFT;
    uint32_t sum = (uint32_t)ect_rescale(term, op->term_scale, 0) +
                   (uint32_t)ect_rescale(addend, op->addend_scale, 0);
    return ect_rescale(sum, op->sum_scale, layer->out_zero);
}

ECT_INLINE uint32_t multiply(const ect_layer_t *layer, const ect_arithmetic_t *op, uint32_t value,
                             uint32_t factor)
{
    uint32_t product = (value - layer->in_zero) * (factor - op->factor_zero);
    return ect_clamp(ect_rescale_product(product, op->product_scale, op->term_zero), op->term_min);
}

void ect_mul(const ect_layer_t *shared, const void *constants, uint8_t *arena)
{
    /* Copies, which the stores below cannot alias. */
    const ect_layer_t layer = *shared;
    const ect_arithmetic_t op = *(const ect_arithmetic_t *)constants;
    const uint8_t *in = arena + layer.input;
    uint8_t *out = arena + layer.output;
    for (uint32_t x = 0; x < layer.in_width; x++) {
        const uint8_t *factors = arena + op.factor + x * op.factor_step;
        for (const uint8_t *end = in + layer.in_channels; in != end;) {
            *out++ = (uint8_t)multiply(&layer, &op, *in++, *factors++);
        }
    }
}

/* An estimate's whole part is right unless its fraction, moved to the top of a word, is at most
 * `margin`. */
ECT_INLINE bool is_close(uint32_t estimate, uint32_t margin)
{
    return __builtin_expect(estimate << (32 - ECT_ADD_FRACTION_BITS) <= margin, 0);
}

ECT_INLINE uint32_t sum_margin(const ect_arithmetic_t *op)
{
    return (op->margin << (32 - ECT_ADD_FRACTION_BITS)) - (op->margin != 0);
}

void ect_add(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    const ect_arithmetic_t *op = constants;
    const uint32_t term_gain = op->term_gain, addend_gain = op->addend_gain;
    const uint32_t offset = op->offset, margin = sum_margin(op);
    const int32_t min = layer->out_min;
    const uint8_t *in = arena + layer->input;
    uint8_t *out = arena + layer->output;
    for (uint32_t x = 0; x < layer->in_width; x++) {
        const uint8_t *addend = arena + op->addend + x * op->addend_step;
        for (const uint8_t *end = in + layer->in_channels; in != end; in++, addend++) {
            uint32_t estimate = *in * term_gain + *addend * addend_gain + offset;
            int32_t sum = (int32_t)estimate >> ECT_ADD_FRACTION_BITS;
            if (is_close(estimate, margin)) {
                sum = add_exactly(layer, op, *in, *addend);
            }
            *out++ = ect_clamp(sum, min);
        }
    }
}

/* The end of an SE block, in which a channel's values share a factor. The product is then estimated
 * like the sum, with a gain for the channel. ect_estimate.S reads this by offset. */
typedef struct {
    const uint8_t *in, *factors, *addends;
    uint8_t *out;
    uint32_t channels, size;
    uint32_t in_zero, factor_zero;
    int32_t scale_q28;
    uint32_t product_offset, product_margin;
    uint32_t term_gain, addend_gain, sum_offset, sum_margin;
} block_t;

/* Goes down one channel after another, from the index `at`. Returns the index of the first value
 * that it cannot estimate, or `size`. It calls nothing, so that all stays in registers. */
#if ECT_HAVE_MAC16
uint32_t ect_estimate_block(const block_t *block, uint32_t at);
#define estimate_block ect_estimate_block
#else
ECT_NOINLINE uint32_t estimate_block(const block_t *shared, uint32_t at)
{
    const block_t block = *shared; /* a copy, which the stores below cannot alias */
    for (uint32_t channel = at % block.channels; channel < block.channels; at = ++channel) {
        const int32_t factor = (int32_t)(block.factors[channel] - block.factor_zero);
        const uint32_t gain = (uint32_t)(factor * block.scale_q28 >> 8);
        const uint32_t offset = block.product_offset - gain * block.in_zero;
        do {
            uint32_t product = block.in[at] * gain + offset,
                     term = product >> ECT_ADD_FRACTION_BITS;
            uint32_t sum =
                term * block.term_gain + block.addends[at] * block.addend_gain + block.sum_offset;
            if (is_close(product, block.product_margin) || __builtin_expect(term > 255, 0) ||
                is_close(sum, block.sum_margin)) {
                return at;
            }
            ect_store(&block.out[at], (int32_t)sum >> ECT_ADD_FRACTION_BITS);
            at += block.channels;
        } while (at < block.size);
    }
    return block.size;
}
#endif

ECT_NOINLINE void mul_add_exactly(const ect_layer_t *layer, const ect_arithmetic_t *op,
                                  uint8_t *arena, uint32_t at)
{
    const uint32_t channel = at % layer->in_channels;
    uint32_t factor = arena[op->factor + (op->factor_step ? at : channel)];
    uint32_t addend = arena[op->addend + (op->addend_step ? at : channel)];
    uint32_t term = multiply(layer, op, arena[layer->input + at], factor);
    arena[layer->output + at] = ect_clamp(add_exactly(layer, op, term, addend), 0);
}

void ect_mul_add(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    const ect_arithmetic_t *op = constants;
    const uint32_t one = 1u << ECT_ADD_FRACTION_BITS, shift = op->product_scale.shift;
    /* The gain's rounding moves a product by under 512 either way, and TFLM's first by 2^-shift. */
    const uint32_t lift = (one >> shift) + 512;
    /* With a smaller shift, the gain could overflow. */
    const bool estimates = shift >= 6 && op->term_min == 0 && !op->factor_step && op->addend_step;
    const block_t block = {
        .in = arena + layer->input,
        .factors = arena + op->factor,
        .addends = arena + op->addend,
        .out = arena + layer->output,
        .channels = layer->in_channels,
        .size = (uint32_t)layer->in_width * layer->in_channels,
        .in_zero = layer->in_zero,
        .factor_zero = op->factor_zero,
        .scale_q28 = op->product_scale.multiplier >> shift >> 2,
        .product_offset = op->term_zero * one + one / 2 + lift,
        .product_margin = 2 * lift << (32 - ECT_ADD_FRACTION_BITS),
        .term_gain = op->term_gain,
        .addend_gain = op->addend_gain,
        .sum_offset = op->offset,
        .sum_margin = sum_margin(op),
    };
    for (uint32_t at = 0; !estimates || (at = estimate_block(&block, at)) != block.size;) {
        mul_add_exactly(layer, op, arena, at);
        if (at == block.size - 1) {
            break;
        }
        at += block.channels;
        at -= at < block.size ? 0 : block.size - 1; /* to the top of the next channel */
    }
    ect_apply_min(layer, arena);
}
