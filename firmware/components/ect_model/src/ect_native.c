#include "ect_kernels.h"

static void look_up(const ect_layer_t *layer, const uint8_t *outputs, uint8_t *arena)
{
    const uint8_t *in = arena + layer->input;
    const uint8_t *end = in + layer->in_width * layer->in_channels;
    for (uint8_t *out = arena + layer->output; in != end;) {
        *out++ = outputs[*in++];
    }
}

static void copy(uint8_t *out, const uint8_t *in, uint32_t count)
{
    const uint8_t *end = in + count;
    if (((uintptr_t)out | (uintptr_t)in | count) % 4 == 0) {
        for (; in != end; in += 4, out += 4) {
            *(ect_word_t *)out = *(const ect_word_t *)in;
        }
    }
    while (in != end) {
        *out++ = *in++;
    }
}

static void copy_rows(const ect_layer_t *layer, uint8_t *arena)
{
    for (uint32_t row = 0; row < layer->in_width; row++) {
        copy(arena + layer->output + row * layer->out_channels,
             arena + layer->input + row * layer->in_channels, layer->in_channels);
    }
}

void ect_layer_tuned(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    switch (layer->kind) {
    case ECT_LAYER_CONV:
#if ECT_PREFER_WIDENED
        ect_conv_widened(layer, constants, arena);
#else
        ect_conv_blocked(layer, constants, arena);
#endif
        break;
    case ECT_LAYER_AVERAGE_POOL:
        ect_average_pool(layer, constants, arena);
        break;
    case ECT_LAYER_MAX_POOL:
        ect_max_pool(layer, constants, arena);
        break;
    case ECT_LAYER_LOOKUP:
        look_up(layer, constants, arena);
        break;
    case ECT_LAYER_MUL:
        ect_mul(layer, constants, arena);
        break;
    case ECT_LAYER_ADD:
        ect_add(layer, constants, arena);
        break;
    case ECT_LAYER_MUL_ADD:
        ect_mul_add(layer, constants, arena);
        break;
    case ECT_LAYER_COPY:
        copy_rows(layer, arena);
        break;
    default:
        copy(arena + layer->output, constants, (uint32_t)layer->out_width * layer->out_channels);
        break;
    }
}

void ect_native_load(ect_model_t *model, const int8_t *input)
{
    const ect_table_t *table = model->source;
    uint8_t *out = (uint8_t *)model->arena + table->input;
    const int8_t *end = input + table->input_size;
    if ((uintptr_t)input % 4 == 0) {
        for (const int8_t *last = end - table->input_size % 4; input != last;
             input += 4, out += 4) {
            *(ect_word_t *)out = *(const ect_word_t *)input ^ 0x80808080u;
        }
    }
    while (input != end) {
        *out++ = (uint8_t)(*input++ + 128);
    }
}

void ect_native_step(ect_model_t *model, uint32_t layer, ect_kernel_t *kernel)
{
    const ect_layer_t *step = &ect_table_layers(model->source)[layer];
    kernel(step, (const uint8_t *)model->source + step->constants, model->arena);
}

void ect_native_run(ect_model_t *model, const int8_t *input, ect_kernel_t *kernel)
{
    const ect_table_t *table = model->source;
    ect_native_load(model, input);
    for (uint32_t layer = 0; layer < table->layer_count; layer++) {
        ect_native_step(model, layer, kernel);
    }
}

bool ect_native_read(const ect_model_t *model, int8_t *outputs, size_t count)
{
    const ect_table_t *table = model->source;
    if (count > table->arena_bytes - table->output) {
        return false;
    }
    const uint8_t *bytes = (const uint8_t *)model->arena + table->output;
    for (size_t i = 0; i < count; i++) {
        outputs[i] = (int8_t)(bytes[i] - 128);
    }
    return true;
}

static int run_tuned(ect_model_t *model, const int8_t *input, int8_t *logits)
{
    ect_native_run(model, input, ect_layer_tuned);
    return ect_native_read(model, logits, model->info.class_count) ? 0 : ECT_MODEL_ERR_ENGINE;
}

int ect_native_init(ect_model_t *model, const ect_table_t *table, void *arena, size_t arena_bytes)
{
    model->run = NULL;
    if (table->version != ECT_TABLE_VERSION) {
        return ECT_MODEL_ERR_VERSION;
    }
    ect_model_describe(model, table);
    model->info.engine = ECT_ENGINE_NATIVE;
    model->info.arena_bytes = table->arena_bytes;
    if (!arena || arena_bytes < table->arena_bytes) {
        return ECT_MODEL_ERR_ARENA;
    }
    if ((uintptr_t)arena % ECT_MODEL_ALIGNMENT != 0) {
        return ECT_MODEL_ERR_ALIGNMENT;
    }
    model->arena = arena;
    model->spare_input = (int8_t *)arena + table->input;
    model->run = run_tuned;
    return 0;
}
