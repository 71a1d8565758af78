/* Convolution as dot products of 16-bit values, which MAC16 and SIMD units do fastest. Weights stay
 * bytes in flash: the input is widened once for the layer, and a filter once for all positions.
 *
 * The scratch holds the padded input, one filter, and four channels' sums. A word's four bytes
 * widen, with two masks, into the order 0, 2, 1, 3: the same for inputs and weights. */
#include "ect_requantize.h"

#define EVEN_BYTES 0x00FF00FFu

typedef struct {
    const ect_word_t *input;
    ect_word_t *filter;
    uint32_t *sums;
    uint32_t quads; /* a filter's length, in fours */
    uint32_t step;  /* from one window to the next, in bytes */
    uint32_t width;
} job_t;

/* Writes sums[4][width] for the four filters in `blocks`, with no bias. */
#if ECT_HAVE_MAC16
void ect_mac16_filter(const job_t *job, const int8_t *blocks);
#define filter_four ect_mac16_filter
#else
static void filter_four(const job_t *job, const int8_t *blocks)
{
    ect_half_t *filter = (ect_half_t *)job->filter;
    const uint32_t depth = 4 * job->quads;
    for (uint32_t channel = 0; channel < 4; channel++) {
        for (size_t i = 0; i < depth; i += 4) {
            const int8_t *weights = blocks + 4 * (i + channel);
            filter[i] = weights[0];
            filter[i + 1] = weights[2];
            filter[i + 2] = weights[1];
            filter[i + 3] = weights[3];
        }
        for (uint32_t x = 0; x < job->width; x++) {
            const ect_half_t *window = (const ect_half_t *)job->input + x * job->step / 2;
            uint32_t sum = 0;
            for (size_t i = 0; i < depth; i++) {
                sum += (uint32_t)(window[i] * filter[i]);
            }
            job->sums[channel * job->width + x] = sum;
        }
    }
}
#endif

static ect_word_t *widen_rows(ect_word_t *out, const uint8_t *in, uint32_t rows, uint32_t channels)
{
    const uint8_t *end = in + rows * channels;
    if (channels % 4 == 0) {
        for (; in != end; in += 4, out += 2) {
            uint32_t word = *(const ect_word_t *)in;
            out[0] = word & EVEN_BYTES;
            out[1] = (word >> 8) & EVEN_BYTES;
        }
    }
    for (; in != end; in += channels) {
        for (uint32_t i = 0; i < channels; i += 4, out += 2) {
            out[0] = in[i] | (i + 2 < channels ? (uint32_t)in[i + 2] << 16 : 0);
            out[1] = (i + 1 < channels ? in[i + 1] : 0u) |
                     (i + 3 < channels ? (uint32_t)in[i + 3] << 16 : 0);
        }
    }
    return out;
}

static ect_word_t *pad(ect_word_t *out, const ect_word_t *end, uint32_t zero)
{
    while (out != end) {
        *out++ = zero * 0x00010001u;
    }
    return out;
}

/* Returns the end of the widened input. */
ECT_NOINLINE ect_word_t *widen_input(const ect_layer_t *layer, uint8_t *arena)
{
    ect_word_t *start = (ect_word_t *)(arena + layer->scratch);
    uint32_t row_words = ect_round_up_4(layer->in_channels) / 2, span = ect_layer_span(layer);
    uint32_t rows = span - layer->pad < layer->in_width ? span - layer->pad : layer->in_width;
    ect_word_t *out = pad(start, start + layer->pad * row_words, layer->in_zero);
    out = widen_rows(out, arena + layer->input, rows, layer->in_channels);
    return pad(out, start + span * row_words, layer->in_zero);
}

ECT_NOINLINE void store_channel(const ect_layer_t *layer, const ect_channel_t *channel,
                                const uint32_t *sums, uint8_t *out)
{
    const uint32_t *end = sums + layer->out_width;
    const uint32_t bias = ect_channel_bias(channel), step = layer->out_channels;
    const ect_scale_t by = ect_channel_scale(channel);
    if (ect_layer_is_rectified(layer)) {
        for (size_t at = 0; sums != end; at += step) {
            out[at] = ect_rescale_rectified(*sums++ + bias, by);
        }
    } else {
        const int32_t zero = layer->out_zero, min = layer->out_min;
        for (size_t at = 0; sums != end; at += step) {
            out[at] = ect_clamp(ect_rescale(*sums++ + bias, by) + zero, min);
        }
    }
}

void ect_conv_widened(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    const ect_channel_t *channels = constants;
    const int8_t *blocks = (const int8_t *)(channels + ect_round_up_4(layer->out_channels));
    const uint32_t in_channels = ect_round_up_4(layer->in_channels);
    job_t job;
    job.quads = layer->taps * in_channels / 4;
    job.step = 2 * layer->stride * in_channels;
    job.width = layer->out_width;
    job.input = (const ect_word_t *)(arena + layer->scratch);
    job.filter = widen_input(layer, arena);
    job.sums = job.filter + 2 * job.quads;
    for (uint32_t channel = 0; channel < layer->out_channels; channel++) {
        if (channel % 4 == 0) {
            filter_four(&job, blocks + 4 * channel * job.quads);
        }
        store_channel(layer, &channels[channel], job.sums + channel % 4 * job.width,
                      arena + layer->output + channel);
    }
}
