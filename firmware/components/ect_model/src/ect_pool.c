#include "ect_requantize.h"

/* The rows of a window that lie inside the input. */
typedef struct {
    const uint8_t *first;
    uint32_t count;
} window_t;

ECT_INLINE window_t window_at(const ect_layer_t *layer, const uint8_t *arena, uint32_t x)
{
    int32_t start = (int32_t)(x * layer->stride) - layer->pad, end = start + layer->taps;
    start = start < 0 ? 0 : start;
    end = end > layer->in_width ? layer->in_width : end;
    return (window_t){arena + layer->input + start * layer->in_channels, (uint32_t)(end - start)};
}

/* TFLM averages int8 values and rounds halves away from their zero, which is the byte 128. */
ECT_INLINE uint8_t mean(uint32_t sum, uint32_t count, uint32_t min)
{
    uint32_t value = (sum + (count - (sum <= 128 * count)) / 2) / count;
    return (uint8_t)(value < min ? min : value);
}

/* Four channels at a time, in 16-bit lanes, which hold the sum of up to 257 bytes. */
ECT_NOINLINE void average_words(window_t window, uint32_t channels, uint32_t min, uint8_t *out)
{
    const uint32_t extent = window.count * channels;
    for (const uint8_t *last = out + channels; out != last; out += 4, window.first += 4) {
        uint32_t even = 0, odd = 0;
        for (uint32_t at = 0; at != extent; at += channels) {
            uint32_t word = *(const ect_word_t *)(window.first + at);
            even += word & 0x00FF00FFu;
            odd += (word >> 8) & 0x00FF00FFu;
        }
        out[0] = mean(even & 0xFFFF, window.count, min);
        out[1] = mean(odd & 0xFFFF, window.count, min);
        out[2] = mean(even >> 16, window.count, min);
        out[3] = mean(odd >> 16, window.count, min);
    }
}

/* A residual block's shortcut, four channels at a time: halves round up from 128 on. */
ECT_NOINLINE void average_pairs(const ect_word_t *in, uint32_t pairs, uint32_t words,
                                ect_word_t *out)
{
    for (; pairs > 0; pairs--, in += words) {
        for (const ect_word_t *end = in + words; in != end; in++) {
            uint32_t first = in[0], second = in[words], differing = first ^ second;
            uint32_t lower = (first & second) + ((differing >> 1) & 0x7F7F7F7Fu);
            *out++ = lower + (differing & (lower >> 7) & 0x01010101u);
        }
    }
}

void ect_average_pool(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    (void)constants;
    const uint32_t channels = layer->in_channels;
    uint8_t *out = arena + layer->output;
    uint32_t x = 0;
    if (channels % 4 == 0 && layer->taps == 2 && layer->stride == 2 && layer->pad == 0 &&
        layer->out_min == 0) {
        x = layer->in_width / 2u < layer->out_width ? layer->in_width / 2u : layer->out_width;
        average_pairs((const ect_word_t *)(arena + layer->input), x, channels / 4,
                      (ect_word_t *)out);
    }
    for (out += x * channels; x < layer->out_width; x++, out += channels) {
        window_t window = window_at(layer, arena, x);
        if (channels % 4 == 0 && window.count <= 257) {
            average_words(window, channels, layer->out_min, out);
            continue;
        }
        for (uint32_t channel = 0; channel < channels; channel++) {
            uint32_t sum = 0;
            for (uint32_t row = 0; row < window.count; row++) {
                sum += window.first[row * channels + channel];
            }
            out[channel] = mean(sum, window.count, layer->out_min);
        }
    }
}

void ect_max_pool(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    (void)constants;
    const uint32_t channels = layer->in_channels, min = layer->out_min;
    uint8_t *out = arena + layer->output;
    for (uint32_t x = 0; x < layer->out_width; x++) {
        window_t window = window_at(layer, arena, x);
        const uint32_t extent = window.count * channels;
        for (uint32_t channel = 0; channel < channels; channel++) {
            uint32_t largest = min;
            for (uint32_t at = channel; at < extent; at += channels) {
                largest = window.first[at] > largest ? window.first[at] : largest;
            }
            *out++ = (uint8_t)largest;
        }
    }
}
