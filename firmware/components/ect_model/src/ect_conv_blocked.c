/* Convolution in tiles of 4 positions by 4 output channels, whose 16 sums stay in registers. Each
 * weight and each input is then loaded once for four products, and an input of zero, which a ReLU
 * makes of about half, costs one branch.
 *
 * The scratch holds the tile's windows as [tap][in / 4][position][in % 4], so that one pointer
 * walks the inputs and one the weights. */
#include "ect_requantize.h"

#define TILE 4

ECT_INLINE void spread(const ect_word_t *in, uint32_t count, ect_word_t *out, uint32_t spacing)
{
    const ect_word_t *end = in + count;
    for (size_t at = 0; in != end; at += spacing) {
        out[at] = *in++;
    }
}

/* Spreads a row's channels, four to a word, over every `spacing`th word. */
ECT_INLINE ect_word_t *gather_row(const ect_layer_t *layer, const uint8_t *input, int32_t at,
                                  ect_word_t *out, uint32_t spacing)
{
    uint32_t channels = layer->in_channels;
    ect_word_t *end = out + (channels + 3) / 4 * spacing;
    if ((uint32_t)at >= layer->in_width) {
        for (uint32_t padding = layer->in_zero * 0x01010101u; out != end; out += spacing) {
            *out = padding;
        }
    } else if (channels % 4 == 0) {
        spread((const ect_word_t *)(input + (uint32_t)at * channels), channels / 4, out, spacing);
    } else {
        end[-(int32_t)spacing] = 0;
        for (uint32_t i = 0; i < channels; i++) {
            ((uint8_t *)&out[i / 4 * spacing])[i % 4] = input[(uint32_t)at * channels + i];
        }
    }
    return end;
}

/* Gathers the windows of `count` positions from `x` on. */
ECT_NOINLINE void gather(const ect_layer_t *shared, uint8_t *arena, uint32_t x, uint32_t count)
{
    const ect_layer_t layer = *shared; /* a copy, which the stores below cannot alias */
    for (uint32_t position = 0; position < count; position++) {
        ect_word_t *out = (ect_word_t *)(arena + layer.scratch) + position;
        int32_t at = (int32_t)((x + position) * layer.stride) - layer.pad;
        if (layer.in_channels % 4 == 0 && at >= 0 && at + layer.taps <= layer.in_width) {
            const uint8_t *rows = arena + layer.input + at * layer.in_channels;
            spread((const ect_word_t *)rows, layer.taps * (layer.in_channels / 4u), out, count);
            continue;
        }
        for (int32_t end = at + layer.taps; at != end; at++) {
            out = gather_row(&layer, arena + layer.input, at, out, count);
        }
    }
}

/* The same, faster, for a tile of whole words that touches no padding. False for any other. */
ECT_INLINE bool gather_inside(const ect_layer_t *layer, uint8_t *arena, uint32_t x)
{
    const uint32_t channels = layer->in_channels, first = x * layer->stride;
    const uint32_t span = (TILE - 1u) * layer->stride + layer->taps;
    if (channels % 4 != 0 || first < layer->pad || first - layer->pad + span > layer->in_width) {
        return false;
    }
    const size_t apart = layer->stride * channels / 4;
    const ect_word_t *in =
        (const ect_word_t *)(arena + layer->input + (first - layer->pad) * channels);
    ect_word_t *out = (ect_word_t *)(arena + layer->scratch);
    for (const ect_word_t *end = out + layer->taps * channels; out != end; out += TILE, in++) {
        out[0] = in[0];
        out[1] = in[apart];
        out[2] = in[2 * apart];
        out[3] = in[3 * apart];
    }
    return true;
}

/* One position's sums for four output channels. */
typedef struct {
    uint32_t a, b, c, d;
} sums_t;

ECT_INLINE sums_t biases(const ect_channel_t *channels)
{
    return (sums_t){ect_channel_bias(&channels[0]), ect_channel_bias(&channels[1]),
                    ect_channel_bias(&channels[2]), ect_channel_bias(&channels[3])};
}

/* The weights of a block's input channel. */
ECT_INLINE sums_t weights_of(const int8_t *block)
{
    return (sums_t){(uint32_t)block[0], (uint32_t)block[4], (uint32_t)block[8],
                    (uint32_t)block[12]};
}

ECT_INLINE void accumulate(sums_t *sums, uint32_t input, sums_t weights)
{
    /* The hint keeps the products in line, where they cost no jump back. */
    if (__builtin_expect(input != 0, 1)) {
        sums->a += input * weights.a;
        sums->b += input * weights.b;
        sums->c += input * weights.c;
        sums->d += input * weights.d;
    }
}

ECT_INLINE void accumulate_tile(sums_t sums[TILE], const uint8_t *inputs, const int8_t *block)
{
    sums_t weights = weights_of(block);
    accumulate(&sums[0], inputs[0], weights);
    accumulate(&sums[1], inputs[4], weights);
    accumulate(&sums[2], inputs[8], weights);
    accumulate(&sums[3], inputs[12], weights);
}

/* For an output whose zero is the byte 0, as after a ReLU. `nudge` is that of `ect_round`. */
ECT_INLINE void store_rectified(uint8_t *out, uint32_t sum, ect_scale_t by, uint32_t nudge)
{
    if (__builtin_expect((int32_t)sum < 0, 0)) {
        *out = 0;
        return;
    }
    uint32_t value = ((uint32_t)ect_multiply_q30(sum, by.multiplier) + nudge) >> by.shift;
    *out = (uint8_t)value;
    if (__builtin_expect(value > 255, 0)) {
        *out = 255;
    }
}

ECT_INLINE void store_channel(const ect_channel_t *channel, int32_t zero, uint8_t *out,
                              uint32_t step, sums_t positions)
{
    const ect_scale_t by = ect_channel_scale(channel);
    if (zero == 0) {
        const uint32_t nudge = (1u << (by.shift - 1)) + 1;
        store_rectified(out, positions.a, by, nudge);
        store_rectified(out + step, positions.b, by, nudge);
        store_rectified(out + 2 * step, positions.c, by, nudge);
        store_rectified(out + 3 * step, positions.d, by, nudge);
    } else {
        ect_store(out, ect_rescale(positions.a, by, zero));
        ect_store(out + step, ect_rescale(positions.b, by, zero));
        ect_store(out + 2 * step, ect_rescale(positions.c, by, zero));
        ect_store(out + 3 * step, ect_rescale(positions.d, by, zero));
    }
}

/* Every output channel of four positions. */
ECT_NOINLINE void convolve_tiles(const ect_layer_t *layer, const ect_channel_t *channels,
                                 const uint8_t *windows, uint32_t depth, uint8_t *out)
{
    const uint32_t step = layer->out_channels;
    const int8_t *block = (const int8_t *)(channels + step);
    for (const uint8_t *last = out + step; out != last; out += 4, channels += 4) {
        sums_t bias = biases(channels);
        sums_t sums[TILE] = {bias, bias, bias, bias};
        const uint8_t *inputs = windows;
        const int8_t *end = block + 4 * depth;
        do {
            accumulate_tile(sums, inputs, block);
            accumulate_tile(sums, inputs + 1, block + 1);
            accumulate_tile(sums, inputs + 2, block + 2);
            accumulate_tile(sums, inputs + 3, block + 3);
            inputs += 16;
            block += 16;
        } while (block != end);
        const int32_t zero = layer->out_zero;
        store_channel(channels, zero, out, step,
                      (sums_t){sums[0].a, sums[1].a, sums[2].a, sums[3].a});
        store_channel(channels + 1, zero, out + 1, step,
                      (sums_t){sums[0].b, sums[1].b, sums[2].b, sums[3].b});
        store_channel(channels + 2, zero, out + 2, step,
                      (sums_t){sums[0].c, sums[1].c, sums[2].c, sums[3].c});
        store_channel(channels + 3, zero, out + 3, step,
                      (sums_t){sums[0].d, sums[1].d, sums[2].d, sums[3].d});
    }
}

ECT_INLINE void accumulate_one(sums_t *sums, uint32_t input, const int8_t *block)
{
    if (__builtin_expect(input != 0, 1)) {
        accumulate(sums, input, weights_of(block));
    }
}

/* Every output channel of one position: dense layers, and what the tiles leave over. */
ECT_NOINLINE void convolve_position(const ect_layer_t *layer, const ect_channel_t *channels,
                                    const uint8_t *window, uint32_t depth, uint8_t *out)
{
    const int8_t *block = (const int8_t *)(channels + ect_round_up_4(layer->out_channels));
    const int32_t zero = layer->out_zero;
    for (const uint8_t *last = out + layer->out_channels; out != last;) {
        sums_t sums = biases(channels);
        const uint8_t *inputs = window;
        do {
            accumulate_one(&sums, inputs[0], block);
            accumulate_one(&sums, inputs[1], block + 1);
            accumulate_one(&sums, inputs[2], block + 2);
            accumulate_one(&sums, inputs[3], block + 3);
            inputs += 4;
            block += 16;
        } while (inputs != window + depth);
        const uint32_t results[4] = {sums.a, sums.b, sums.c, sums.d}, *result = results;
        for (const uint8_t *end = last - out < 4 ? last : out + 4; out != end;
             out++, result++, channels++) {
            if ((int32_t)*result < 0 && zero == 0) {
                *out = 0;
            } else {
                ect_store(out, ect_rescale(*result, ect_channel_scale(channels), zero));
            }
        }
    }
}

void ect_conv_blocked(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    const uint32_t depth = layer->taps * ect_round_up_4(layer->in_channels);
    const uint32_t step = layer->out_channels;
    uint8_t *out = arena + layer->output;
    uint32_t x = 0;
    for (; step % 4 == 0 && x + TILE <= layer->out_width; x += TILE) {
        if (!gather_inside(layer, arena, x)) {
            gather(layer, arena, x, TILE);
        }
        convolve_tiles(layer, constants, arena + layer->scratch, depth, out + x * step);
    }
    for (; x < layer->out_width; x++) {
        /* A window of whole words that touches no padding is read where it lies. */
        const uint32_t first = x * layer->stride - layer->pad;
        const uint8_t *window = arena + layer->scratch;
        if (layer->in_channels % 4 == 0 && first < layer->in_width &&
            first + layer->taps <= layer->in_width) {
            window = arena + layer->input + first * layer->in_channels;
        } else {
            gather(layer, arena, x, 1);
        }
        convolve_position(layer, constants, window, depth, out + x * step);
    }
    ect_apply_min(layer, arena);
}
