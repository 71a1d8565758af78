/* Convolution as dot products of 16-bit values, which MAC16 and SIMD units do fastest. Weights stay
 * bytes in flash: the input is widened once for the layer, and a filter once for all positions.
 *
 * The scratch holds the padded input, one filter, and its sums. A word's four bytes
 * widen, with two masks, into the order 0, 2, 1, 3: the same for inputs and weights. */
#include "ect_requantize.h"

#define EVEN_BYTES 0x00FF00FFu

/* ect_mac16.S reads this by offset. */
typedef struct {
    const ect_word_t *input;
    ect_word_t *filter;
    uint32_t *sums;
    uint32_t quads; /* a filter's length, in fours */
    uint32_t step;  /* from one window to the next, in bytes */
    uint32_t width;
    const ect_channel_t *channels;
    const int8_t *weights;
    uint8_t *output;
    uint32_t out_channels;
    int32_t out_zero, out_min;
} job_t;

#if ECT_HAVE_MAC16
void ect_mac16_convolve(const job_t *job);
#define convolve ect_mac16_convolve
#else
static void widen_filter(const job_t *job, uint32_t channel)
{
    const int8_t *weights = job->weights + channel / 4 * 16 * job->quads + channel % 4 * 4;
    ect_half_t *filter = (ect_half_t *)job->filter;
    for (size_t i = 0; i < 4 * job->quads; i += 4) {
        filter[i] = weights[4 * i];
        filter[i + 1] = weights[4 * i + 2];
        filter[i + 2] = weights[4 * i + 1];
        filter[i + 3] = weights[4 * i + 3];
    }
}

/* Plain loops, which compilers turn into SIMD. */
static void convolve(const job_t *shared)
{
    const job_t job = *shared; /* a copy, which the stores below cannot alias */
    const ect_half_t *filter = (const ect_half_t *)job.filter;
    const size_t depth = 4 * (size_t)job.quads;
    for (uint32_t channel = 0; channel < job.out_channels; channel++) {
        const ect_scale_t by = ect_channel_scale(&job.channels[channel]);
        const uint32_t bias = ect_channel_bias(&job.channels[channel]);
        widen_filter(&job, channel);
        for (size_t x = 0; x < job.width; x++) {
            const ect_half_t *window = (const ect_half_t *)job.input + x * job.step / 2;
            uint32_t sum = bias;
            for (size_t i = 0; i < depth; i++) {
                sum += (uint32_t)(window[i] * filter[i]);
            }
            job.output[x * job.out_channels + channel] =
                ect_clamp(ect_rescale(sum, by, job.out_zero), job.out_min);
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

void ect_conv_widened(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    const ect_channel_t *channels = constants;
    const uint32_t in_channels = ect_round_up_4(layer->in_channels);
    const uint32_t quads = layer->taps * in_channels / 4;
    ect_word_t *filter = widen_input(layer, arena);
    const job_t job = {
        .input = (const ect_word_t *)(arena + layer->scratch),
        .filter = filter,
        .sums = filter + 2 * quads,
        .quads = quads,
        .step = 2 * layer->stride * in_channels,
        .width = layer->out_width,
        .channels = channels,
        .weights = (const int8_t *)(channels + ect_round_up_4(layer->out_channels)),
        .output = arena + layer->output,
        .out_channels = layer->out_channels,
        .out_zero = layer->out_zero,
        .out_min = layer->out_min,
    };
    convolve(&job);
}
