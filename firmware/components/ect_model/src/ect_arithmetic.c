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

ECT_INLINE void combine(const ect_layer_t *layer, const ect_arithmetic_t *op, uint8_t *arena,
                        bool multiply, bool add)
{
    const ect_scale_t by = op->product_scale;
    const uint32_t in_zero = layer->in_zero, factor_zero = op->factor_zero;
    const int32_t term_zero = op->term_zero, term_min = op->term_min, min = layer->out_min;
    const uint32_t term_gain = op->term_gain, addend_gain = op->addend_gain;
    const uint32_t offset = op->offset, doubt = op->doubt;
    const uint8_t *in = arena + layer->input;
    uint8_t *out = arena + layer->output;
    for (uint32_t x = 0; x < layer->in_width; x++) {
        const uint8_t *factors = arena + op->factor + x * op->factor_step;
        const uint8_t *addends = arena + op->addend + x * op->addend_step;
        for (const uint8_t *end = in + layer->in_channels; in != end;) {
            uint32_t value = *in++;
            if (multiply) {
                uint32_t product = (value - in_zero) * (*factors++ - factor_zero);
                value = ect_clamp(ect_rescale_product(product, by, term_zero), term_min);
            }
            if (add) {
                uint32_t addend = *addends++;
                uint32_t estimate = value * term_gain + addend * addend_gain + offset;
                int32_t sum = (int32_t)estimate >> ECT_ADD_FRACTION_BITS;
                if (__builtin_expect(estimate % (1u << ECT_ADD_FRACTION_BITS) < doubt, 0)) {
                    sum = add_exactly(layer, op, value, addend);
                }
                value = ect_clamp(sum, min);
            }
            *out++ = (uint8_t)value;
        }
    }
}

void ect_mul(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    combine(layer, constants, arena, true, false);
}

void ect_add(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    combine(layer, constants, arena, false, true);
}

void ect_mul_add(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    combine(layer, constants, arena, true, true);
}
