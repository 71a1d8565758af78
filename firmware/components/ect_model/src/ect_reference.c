/* Each layer by its definition, with TFLM's two roundings spelt out. No firmware calls this. */
#include "ect_kernels.h"

static int32_t rescale(uint32_t value, ect_scale_t scale)
{
    /* Long multiplication, since a bare Xtensa program has no 64-bit multiply. */
    int64_t product = 0, term = (int32_t)value;
    for (int32_t bits = scale.multiplier; bits; bits >>= 1, term += term) {
        product += bits & 1 ? term : 0;
    }
    int32_t high = (int32_t)((product + (1 << 30)) >> 31);

    uint32_t shift = scale.shift - 1;
    uint32_t magnitude = high < 0 ? 0u - (uint32_t)high : (uint32_t)high;
    int32_t rounded = (int32_t)((magnitude + ((1u << shift) >> 1)) >> shift);
    return high < 0 ? -rounded : rounded;
}

static uint8_t to_byte(int32_t value, int32_t zero, int32_t min)
{
    return (uint8_t)(value < min - zero ? min : value > 255 - zero ? 255 : value + zero);
}

static uint8_t input_at(const ect_layer_t *layer, const uint8_t *arena, int x, int channel)
{
    return (arena + layer->input)[x * layer->in_channels + channel];
}

/* The row under a tap, or NULL where the window hangs over an edge. */
static const uint8_t *row_at(const ect_layer_t *layer, const uint8_t *arena, int x, int tap)
{
    int at = x * layer->stride + tap - layer->pad;
    return at < 0 || at >= layer->in_width ? NULL : arena + layer->input + at * layer->in_channels;
}

static uint8_t convolve(const ect_layer_t *layer, const ect_channel_t *channels,
                        const uint8_t *arena, int x, int out)
{
    const int8_t *weights = (const int8_t *)(channels + ect_round_up_4(layer->out_channels));
    int groups = (layer->in_channels + 3) / 4;
    uint32_t sum = ect_channel_bias(&channels[out]);
    for (int tap = 0; tap < layer->taps; tap++) {
        const uint8_t *row = row_at(layer, arena, x, tap);
        for (int in = 0; in < layer->in_channels; in++) {
            int block = (out / 4 * layer->taps + tap) * groups + in / 4;
            int weight = weights[block * 16 + out % 4 * 4 + in % 4];
            sum += (uint32_t)(weight * (row ? row[in] : layer->in_zero));
        }
    }
    return to_byte(rescale(sum, ect_channel_scale(&channels[out])), layer->out_zero,
                   layer->out_min);
}

static uint8_t convolve_depthwise(const ect_layer_t *layer, const ect_channel_t *channels,
                                  const uint8_t *arena, int x, int out)
{
    const int8_t *weights = (const int8_t *)(channels + ect_round_up_4(layer->out_channels));
    int in = out / (layer->out_channels / layer->in_channels);
    uint32_t sum = ect_channel_bias(&channels[out]);
    for (int tap = 0; tap < layer->taps; tap++) {
        const uint8_t *row = row_at(layer, arena, x, tap);
        sum += (uint32_t)(weights[out * layer->taps + tap] * (row ? row[in] : layer->in_zero));
    }
    return to_byte(rescale(sum, ect_channel_scale(&channels[out])), layer->out_zero,
                   layer->out_min);
}

static uint8_t pool(const ect_layer_t *layer, const uint8_t *arena, int x, int channel)
{
    int32_t sum = 0, count = 0, largest = -128;
    for (int tap = 0; tap < layer->taps; tap++) {
        const uint8_t *row = row_at(layer, arena, x, tap);
        if (row) {
            int32_t value = row[channel] - 128;
            sum += value;
            count++;
            largest = value > largest ? value : largest;
        }
    }
    int32_t mean = (sum > 0 ? sum + count / 2 : sum - count / 2) / count;
    return to_byte(layer->kind == ECT_LAYER_MAX_POOL ? largest : mean, 128, layer->out_min);
}

static uint8_t combine(const ect_layer_t *layer, const ect_arithmetic_t *op, const uint8_t *arena,
                       int x, int channel)
{
    int32_t term = input_at(layer, arena, x, channel);
    if (layer->kind != ECT_LAYER_ADD) {
        int32_t factor = (arena + op->factor)[x * op->factor_step + channel];
        int32_t product = (term - layer->in_zero) * (factor - op->factor_zero);
        term = to_byte(rescale((uint32_t)product, op->product_scale), op->term_zero, op->term_min);
    }
    if (layer->kind == ECT_LAYER_MUL) {
        return (uint8_t)term;
    }
    int32_t addend = (arena + op->addend)[x * op->addend_step + channel];
    uint32_t first = (uint32_t)(term - op->term_zero) << ECT_ADD_LEFT_SHIFT;
    uint32_t second = (uint32_t)(addend - op->addend_zero) << ECT_ADD_LEFT_SHIFT;
    uint32_t sum =
        (uint32_t)rescale(first, op->term_scale) + (uint32_t)rescale(second, op->addend_scale);
    return to_byte(rescale(sum, op->sum_scale), layer->out_zero, layer->out_min);
}

static uint8_t output_at(const ect_layer_t *layer, const void *constants, const uint8_t *arena,
                         int x, int channel)
{
    const uint8_t *bytes = constants;
    switch (layer->kind) {
    case ECT_LAYER_CONV:
        return convolve(layer, constants, arena, x, channel);
    case ECT_LAYER_DEPTHWISE:
        return convolve_depthwise(layer, constants, arena, x, channel);
    case ECT_LAYER_AVERAGE_POOL:
    case ECT_LAYER_MAX_POOL:
        return pool(layer, arena, x, channel);
    case ECT_LAYER_LOOKUP:
        return bytes[input_at(layer, arena, x, channel)];
    case ECT_LAYER_COPY:
        return input_at(layer, arena, x, channel);
    case ECT_LAYER_CONSTANT:
        return bytes[x * layer->out_channels + channel];
    default:
        return combine(layer, constants, arena, x, channel);
    }
}

void ect_layer_reference(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    int channels = layer->kind == ECT_LAYER_COPY ? layer->in_channels : layer->out_channels;
    uint8_t *out = arena + layer->output;
    for (int x = 0; x < layer->out_width; x++) {
        for (int channel = 0; channel < channels; channel++) {
            out[x * layer->out_channels + channel] = output_at(layer, constants, arena, x, channel);
        }
    }
}
