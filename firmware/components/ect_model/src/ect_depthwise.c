/* Depthwise convolution, which also serves for global means and for a gain on each channel. */
#include "ect_requantize.h"

/* Every position of one output channel. `in` is its input channel's first value. */
ECT_NOINLINE void convolve_channel(const ect_layer_t *shared, const ect_channel_t *channel,
                                   const int8_t *weights, const uint8_t *in, uint8_t *out)
{
    const ect_layer_t layer = *shared; /* a copy, which the stores below cannot alias */
    const ect_scale_t by = ect_channel_scale(channel);
    const uint32_t bias = ect_channel_bias(channel);
    const int8_t *end = weights + layer.taps;
    int32_t first = -(int32_t)layer.pad;
    for (size_t x = 0; x < layer.out_width; x++, first += layer.stride) {
        uint32_t sum = bias;
        if (first >= 0 && first + layer.taps <= layer.in_width) {
            size_t at = (size_t)first * layer.in_channels;
            for (const int8_t *weight = weights; weight != end; at += layer.in_channels) {
                sum += (uint32_t)(*weight++ * in[at]);
            }
        } else {
            for (int32_t tap = 0; tap < layer.taps; tap++) {
                size_t row = (size_t)(first + tap);
                uint8_t value = row < layer.in_width ? in[row * layer.in_channels] : layer.in_zero;
                sum += (uint32_t)(weights[tap] * value);
            }
        }
        out[x * layer.out_channels] =
            ect_clamp(ect_rescale(sum, by, layer.out_zero), layer.out_min);
    }
}

void ect_depthwise(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    const ect_channel_t *channels = constants;
    const int8_t *weights = (const int8_t *)(channels + ect_round_up_4(layer->out_channels));
    const uint32_t multiplier = layer->out_channels / layer->in_channels;
    for (uint32_t channel = 0; channel < layer->out_channels; channel++) {
        convolve_channel(layer, &channels[channel], weights + channel * layer->taps,
                         arena + layer->input + channel / multiplier,
                         arena + layer->output + channel);
    }
}
