#include "ect_kernels.h"

void ect_look_up(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    const uint8_t *outputs = constants;
    const uint8_t *in = arena + layer->input;
    const uint8_t *end = in + layer->in_width * layer->in_channels;
    for (uint8_t *out = arena + layer->output; in != end;) {
        *out++ = outputs[*in++];
    }
}

void ect_raise_to_min(const ect_layer_t *layer, uint8_t *arena)
{
    const uint8_t min = layer->out_min;
    uint8_t *out = arena + layer->output;
    for (uint8_t *end = out + layer->out_width * layer->out_channels; out != end; out++) {
        *out = *out < min ? min : *out;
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

void ect_copy_rows(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    (void)constants;
    for (uint32_t row = 0; row < layer->in_width; row++) {
        copy(arena + layer->output + row * layer->out_channels,
             arena + layer->input + row * layer->in_channels, layer->in_channels);
    }
}

void ect_copy_constant(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    copy(arena + layer->output, constants, (uint32_t)layer->out_width * layer->out_channels);
}

void ect_layer_tuned(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    ect_layer_among(~0u, layer, constants, arena);
}

/* Between int8 values and the bytes that stand for them, either way. */
static void flip_signs(void *to, const void *from, uint32_t count)
{
    uint8_t *out = to;
    const uint8_t *in = from, *end = in + count;
    if (((uintptr_t)in | (uintptr_t)out) % 4 == 0) {
        for (const uint8_t *last = end - count % 4; in != last; in += 4, out += 4) {
            *(ect_word_t *)out = *(const ect_word_t *)in ^ 0x80808080u;
        }
    }
    while (in != end) {
        *out++ = *in++ ^ 0x80u;
    }
}

static void run_layers(const ect_table_t *table, uint8_t *arena, ect_kernel_t *kernel)
{
    const ect_layer_t *layer = ect_table_layers(table);
    for (const ect_layer_t *end = layer + table->layer_count; layer != end; layer++) {
        kernel(layer, (const uint8_t *)table + layer->constants, arena);
    }
}

void ect_native_infer(const ect_table_t *table, uint8_t *arena, const int8_t *input, int8_t *logits,
                      ect_kernel_t *kernel)
{
    flip_signs(arena + table->input, input, table->input_size);
    run_layers(table, arena, kernel);
    flip_signs(logits, arena + table->output, table->class_count);
}

void ect_native_load(ect_model_t *model, const int8_t *input)
{
    const ect_table_t *table = model->source;
    flip_signs((uint8_t *)model->arena + table->input, input, table->input_size);
}

void ect_native_step(ect_model_t *model, uint32_t layer, ect_kernel_t *kernel)
{
    const ect_layer_t *step = &ect_table_layers(model->source)[layer];
    kernel(step, (const uint8_t *)model->source + step->constants, model->arena);
}

void ect_native_run(ect_model_t *model, const int8_t *input, ect_kernel_t *kernel)
{
    ect_native_load(model, input);
    run_layers(model->source, model->arena, kernel);
}

bool ect_native_read(const ect_model_t *model, int8_t *outputs, size_t count)
{
    const ect_table_t *table = model->source;
    if (count > table->arena_bytes - table->output) {
        return false;
    }
    flip_signs(outputs, (const uint8_t *)model->arena + table->output, (uint32_t)count);
    return true;
}

int ect_native_start(ect_model_t *model, void *arena, size_t arena_bytes, ect_runner_t *run)
{
    model->run = NULL;
    model->spare_input = NULL;
    model->info.engine = ECT_ENGINE_NATIVE;
    model->info.arena_bytes = 0;
    for (int network = 0; network < ECT_NETWORK_COUNT; network++) {
        const ect_table_t *table = ect_model_table_of(model, (ect_network_t)network);
        if (table && table->version != ECT_TABLE_VERSION) {
            return ECT_MODEL_ERR_VERSION;
        }
        if (table && table->arena_bytes > model->info.arena_bytes) {
            model->info.arena_bytes = table->arena_bytes;
        }
    }
    if (!arena || arena_bytes < model->info.arena_bytes) {
        return ECT_MODEL_ERR_ARENA;
    }
    if ((uintptr_t)arena % ECT_MODEL_ALIGNMENT != 0) {
        return ECT_MODEL_ERR_ALIGNMENT;
    }
    model->arena = arena;
    model->run = run;
    return 0;
}
