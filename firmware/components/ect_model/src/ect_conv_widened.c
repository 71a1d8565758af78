/* Convolution as dot products of 16-bit values, which MAC16 and SIMD units do fastest. Weights stay
 * bytes in flash: the input is widened once for the layer, and a filter once for all positions.
 *
 * The scratch holds the padded input and one filter, with a word to spare. A word's four bytes
 * widen, with two masks, into the order 0, 2, 1, 3: the same for inputs and weights. */
#include "ect_requantize.h"

/* ect_mac16.S reads this by offset. */
typedef struct {
    const ect_word_t *input;
    ect_word_t *filter;
    uint32_t quads; /* a filter's length, in fours */
    uint32_t step;  /* from one window to the next, in bytes */
    uint32_t width;
    const ect_channel_t *channels;
    const int8_t *weights;
    uint8_t *output;
    uint32_t out_channels;
    int32_t out_zero;
} job_t;

#if ECT_HAVE_MAC16
void ect_mac16_convolve(job_t *job);
void ect_mac16_dense(const job_t *job);
ect_word_t *ect_mac16_widen(ect_word_t *out, const ect_word_t *in, uint32_t words);
#define widen_words ect_mac16_widen

ECT_INLINE void convolve(job_t *job)
{
    /* It loads the start of a window after the last, which must lie in the scratch. */
    if (job->width > 1 && job->step <= 16 * job->quads) {
        ect_mac16_convolve(job);
        return;
    }
    for (; job->width > 0; job->width--) {
        ect_mac16_dense(job);
        job->input += job->step / 4;
        job->output += job->out_channels;
    }
}
#else
static ect_word_t *widen_words(ect_word_t *out, const ect_word_t *in, uint32_t words)
{
    for (const ect_word_t *end = in + words; in != end; in++, out += 2) {
        out[0] = *in & 0x00FF00FFu;
        out[1] = (*in >> 8) & 0x00FF00FFu;
    }
    return out;
}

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
                ect_clamp(ect_rescale(sum, by, job.out_zero), 0);
        }
    }
}
#endif

/* For a channel count that is no multiple of 4. */
ECT_NOINLINE ect_word_t *widen_rows(ect_word_t *out, const uint8_t *in, uint32_t rows,
                                    uint32_t channels)
{
    for (const uint8_t *end = in + rows * channels; in != end; in += channels) {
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
    for (; out != end; out += 2) {
        out[0] = out[1] = zero << 16 | zero;
    }
    return out;
}

void ect_conv_widened(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    const uint32_t channels = layer->in_channels, row_quads = (channels + 3) / 4;
    const uint32_t span = ect_layer_span(layer);
    const uint32_t rows = span - layer->pad < layer->in_width ? span - layer->pad : layer->in_width;
    ect_word_t *input = (ect_word_t *)(arena + layer->scratch);
    job_t job = {
        .input = input,
        .filter = input + 2 * span * row_quads,
        .quads = layer->taps * row_quads,
        .step = 8 * layer->stride * row_quads,
        .width = layer->out_width,
        .channels = constants,
        .weights = (const int8_t *)((const ect_channel_t *)constants +
                                    ect_round_up_4(layer->out_channels)),
        .output = arena + layer->output,
        .out_channels = layer->out_channels,
        .out_zero = layer->out_zero,
    };
    const uint8_t *in = arena + layer->input;
    ect_word_t *out = pad(input, input + 2 * layer->pad * row_quads, layer->in_zero);
    out = channels % 4 == 0 ? widen_words(out, (const ect_word_t *)in, rows * row_quads)
                            : widen_rows(out, in, rows, channels);
    pad(out, job.filter, layer->in_zero);
    convolve(&job);
    ect_apply_min(layer, arena);
}
