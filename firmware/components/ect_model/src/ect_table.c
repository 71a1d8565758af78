/* Tables that are loaded at run time, and so must be checked. */
#include "ect_kernels.h"

/* Far above any model for a microcontroller, and low enough that no size below overflows. */
#define MAX_BYTES (1u << 26)
#define MAX_DIMENSION (1u << 14)
#define MAX_LOGIT_SCALE_Q16 (1 << 23)

static uint32_t checksum(const uint8_t *bytes, size_t count)
{
    uint32_t crc = ~0u;
    for (size_t i = 0; i < count * 8; i++) {
        bool odd = (crc ^ (uint32_t)(bytes[i / 8] >> (i % 8))) & 1;
        crc = (crc >> 1) ^ (odd ? 0xEDB88320u : 0);
    }
    return ~crc;
}

static bool fits(uint32_t offset, uint32_t rows, uint32_t row_bytes, uint32_t limit)
{
    return offset <= limit && rows > 0 && row_bytes <= (limit - offset) / rows;
}

static bool in_arena(const ect_table_t *table, uint32_t offset, uint32_t rows, uint32_t row_bytes)
{
    return offset % 4 == 0 && fits(offset, rows, row_bytes, table->arena_bytes);
}

static bool in_table(const ect_table_t *table, uint32_t offset, uint32_t rows, uint32_t row_bytes)
{
    return offset % 4 == 0 && fits(offset, rows, row_bytes, table->table_bytes);
}

static bool scale_is_sound(ect_scale_t scale)
{
    return scale.multiplier >= 0 && scale.shift >= 2 && scale.shift <= 30;
}

/* Every window must hold some of the input. */
static bool windows_are_sound(const ect_layer_t *layer)
{
    return layer->stride > 0 && layer->pad < layer->taps &&
           ect_layer_span(layer) - layer->taps < (uint32_t)layer->pad + layer->in_width;
}

/* `depth` is the number of weights of one output channel. */
static bool filters_are_sound(const ect_table_t *table, const ect_layer_t *layer, uint32_t depth)
{
    uint32_t out_channels = ect_round_up_4(layer->out_channels);
    uint32_t filters = layer->kind == ECT_LAYER_CONV ? out_channels : layer->out_channels;
    uint32_t channel_bytes = out_channels * sizeof(ect_channel_t);
    if (!windows_are_sound(layer) || !in_table(table, layer->constants, 1, channel_bytes) ||
        !in_table(table, layer->constants + channel_bytes, filters, depth)) {
        return false;
    }
    const ect_channel_t *channels = (const void *)((const uint8_t *)table + layer->constants);
    for (uint32_t i = 0; i < out_channels; i++) {
        if (!scale_is_sound(ect_channel_scale(&channels[i]))) {
            return false;
        }
    }
    return true;
}

static bool conv_is_sound(const ect_table_t *table, const ect_layer_t *layer)
{
    uint32_t in_channels = ect_round_up_4(layer->in_channels);
    uint32_t depth = layer->taps * in_channels;
    if (!filters_are_sound(table, layer, depth)) {
        return false;
    }
    /* What the hungrier kernel needs: see ect_conv_blocked.c and ect_conv_widened.c. */
    uint32_t blocked = 4 * depth;
    uint32_t widened = 2 * (ect_layer_span(layer) * in_channels + depth) + 4u * layer->out_width;
    return in_arena(table, layer->scratch, 1, blocked > widened ? blocked : widened);
}

static bool operand_is_sound(const ect_table_t *table, const ect_layer_t *layer, uint32_t offset,
                             uint32_t step)
{
    return (step == 0 || step == layer->in_channels) &&
           in_arena(table, offset, step ? layer->in_width : 1, layer->in_channels);
}

static bool arithmetic_is_sound(const ect_table_t *table, const ect_layer_t *layer)
{
    if (!in_table(table, layer->constants, 1, sizeof(ect_arithmetic_t))) {
        return false;
    }
    const ect_arithmetic_t *op = (const void *)((const uint8_t *)table + layer->constants);
    return operand_is_sound(table, layer, op->factor, op->factor_step) &&
           operand_is_sound(table, layer, op->addend, op->addend_step) &&
           scale_is_sound(op->product_scale) && scale_is_sound(op->term_scale) &&
           scale_is_sound(op->addend_scale) && scale_is_sound(op->sum_scale);
}

static bool dimensions_are_sound(const ect_layer_t *layer)
{
    const uint16_t dimensions[] = {layer->taps,        layer->stride,    layer->in_width,
                                   layer->in_channels, layer->out_width, layer->out_channels};
    for (size_t i = 0; i < sizeof dimensions / sizeof *dimensions; i++) {
        if (dimensions[i] == 0 || dimensions[i] > MAX_DIMENSION) {
            return false;
        }
    }
    return true;
}

static bool layer_is_sound(const ect_table_t *table, const ect_layer_t *layer)
{
    if (!dimensions_are_sound(layer) || layer->constants > table->table_bytes ||
        layer->scratch > table->arena_bytes ||
        !fits(layer->input, layer->in_width, layer->in_channels, table->arena_bytes)) {
        return false;
    }
    bool same_width = layer->in_width == layer->out_width;
    bool same_channels = layer->in_channels == layer->out_channels;
    if (layer->kind == ECT_LAYER_COPY) {
        uint32_t extent = (layer->out_width - 1u) * layer->out_channels + layer->in_channels;
        return same_width && fits(layer->output, 1, extent, table->arena_bytes);
    }
    if (layer->input % 4 != 0 ||
        !in_arena(table, layer->output, layer->out_width, layer->out_channels)) {
        return false;
    }
    switch (layer->kind) {
    case ECT_LAYER_CONV:
        return conv_is_sound(table, layer);
    case ECT_LAYER_DEPTHWISE:
        return layer->out_channels % layer->in_channels == 0 &&
               filters_are_sound(table, layer, layer->taps);
    case ECT_LAYER_AVERAGE_POOL:
    case ECT_LAYER_MAX_POOL:
        return same_channels && windows_are_sound(layer);
    case ECT_LAYER_LOOKUP:
        return same_width && same_channels && in_table(table, layer->constants, 1, 256);
    case ECT_LAYER_MUL:
    case ECT_LAYER_ADD:
    case ECT_LAYER_MUL_ADD:
        return same_width && same_channels && arithmetic_is_sound(table, layer);
    case ECT_LAYER_CONSTANT:
        return in_table(table, layer->constants, layer->out_width, layer->out_channels);
    default:
        return false;
    }
}

static bool header_is_sound(const ect_table_t *table)
{
    return table->arena_bytes <= MAX_BYTES && table->class_count > 0 &&
           table->class_count <= ECT_MODEL_MAX_CLASSES && table->input_size > 0 &&
           in_arena(table, table->input, 1, table->input_size) &&
           in_arena(table, table->output, 1, table->class_count) &&
           in_table(table, sizeof *table, table->layer_count, sizeof(ect_layer_t));
}

int ect_table_check(const void *bytes, size_t table_bytes)
{
    const size_t checked_from = offsetof(ect_table_t, table_bytes);
    if ((uintptr_t)bytes % ECT_MODEL_ALIGNMENT != 0) {
        return ECT_MODEL_ERR_ALIGNMENT;
    }
    const ect_table_t *table = bytes;
    if (!table || table_bytes < sizeof *table || table->magic != ECT_TABLE_MAGIC) {
        return ECT_MODEL_ERR_DAMAGED;
    }
    if (table->version != ECT_TABLE_VERSION) {
        return ECT_MODEL_ERR_VERSION;
    }
    if (table_bytes > MAX_BYTES || table->table_bytes != table_bytes ||
        table->crc != checksum((const uint8_t *)bytes + checked_from, table_bytes - checked_from) ||
        !header_is_sound(table)) {
        return ECT_MODEL_ERR_DAMAGED;
    }
    for (uint32_t i = 0; i < table->layer_count; i++) {
        if (!layer_is_sound(table, &ect_table_layers(table)[i])) {
            return ECT_MODEL_ERR_DAMAGED;
        }
    }
    return 0;
}

static bool logit_scale_is_sound(const ect_table_t *table)
{
    return table->logit_scale_q16 > 0 && table->logit_scale_q16 < MAX_LOGIT_SCALE_Q16;
}

static bool gate_fits(const ect_table_t *gate, const ect_table_t *beat)
{
    return gate->input_size <= beat->input_size && gate->class_count == beat->class_count + 1 &&
           logit_scale_is_sound(gate) && logit_scale_is_sound(beat);
}

static int run(ect_model_t *model, ect_network_t network, const int8_t *input, int8_t *logits)
{
    ect_native_infer(ect_model_table_of(model, network), model->arena, input, logits,
                     ect_layer_tuned);
    return 0;
}

int ect_model_init_tables(ect_model_t *model, const ect_model_table_t tables[ECT_NETWORK_COUNT],
                          void *arena, size_t arena_bytes)
{
    *model = (ect_model_t){0};
    for (int network = 0; network < ECT_NETWORK_COUNT; network++) {
        if (network == ECT_NETWORK_BEAT || tables[network].bytes) {
            int error = ect_table_check(tables[network].bytes, tables[network].size);
            if (error) {
                return error;
            }
        }
    }
    const void *beat = tables[ECT_NETWORK_BEAT].bytes, *gate = tables[ECT_NETWORK_GATE].bytes;
    if (gate && !gate_fits(gate, beat)) {
        return ECT_MODEL_ERR_GATE;
    }
    ect_model_reset(model, beat, gate, tables[ECT_NETWORK_RHYTHM].bytes);
    return ect_native_start(model, arena, arena_bytes, run);
}

int ect_model_init_table(ect_model_t *model, const void *table, size_t table_bytes, void *arena,
                         size_t arena_bytes)
{
    const ect_model_table_t tables[ECT_NETWORK_COUNT] = {{table, table_bytes}};
    return ect_model_init_tables(model, tables, arena, arena_bytes);
}
