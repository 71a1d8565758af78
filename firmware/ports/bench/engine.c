/* Runs tables on inputs, and counts the instructions.
 *
 * In, any number of times: a request, its table, its inputs. Out, for each: the layer count, the
 * instructions of a run that meets no zero to skip, then for each input the instructions of the
 * run, those of each layer, and the outputs. */
#include "bench_io.h"
#include "ect_kernels.h"

#define MAX_LAYERS 1024

static ECT_MODEL_ARENA(s_table, 4 << 20);
static ECT_MODEL_ARENA(s_arena, 1 << 20);
static ECT_MODEL_ARENA(s_input, 1 << 16);
static int8_t s_output[1 << 16];
static uint32_t s_counts[1 + MAX_LAYERS];

static uint32_t count_layer(ect_model_t *model, uint32_t layer, ect_kernel_t *kernel)
{
    uint32_t start = board_instructions();
    ect_native_step(model, layer, kernel);
    return board_instructions() - start;
}

static uint32_t count_without_zeros(ect_model_t *model, uint32_t layers, ect_kernel_t *kernel)
{
    uint32_t start = board_instructions();
    ect_native_load(model, (const int8_t *)s_input);
    uint32_t total = board_instructions() - start;
    for (uint32_t layer = 0; layer < layers; layer++) {
        for (uint32_t i = 0; i < model->info.arena_bytes; i++) {
            s_arena[i] = (uint8_t)(1 + i * 37 % 255);
        }
        total += count_layer(model, layer, kernel);
    }
    return total;
}

static void run_one(ect_model_t *model, uint32_t layers, ect_kernel_t *kernel, size_t outputs)
{
    uint32_t start = board_instructions();
    ect_native_run(model, (const int8_t *)s_input, kernel);
    ect_native_read(model, s_output, outputs);
    s_counts[0] = board_instructions() - start;

    ect_native_load(model, (const int8_t *)s_input);
    for (uint32_t layer = 0; layer < layers; layer++) {
        s_counts[1 + layer] = count_layer(model, layer, kernel);
    }
    board_write(s_counts, (1 + layers) * sizeof *s_counts);
    board_write(s_output, outputs);
}

int main(void)
{
    struct {
        uint32_t table_bytes, input_count, output_size, use_reference;
    } request;
    while (bench_read(&request, sizeof request) == sizeof request) {
        ect_model_t model;
        if (request.table_bytes > sizeof s_table ||
            ect_model_init_table(&model, s_table, bench_read(s_table, request.table_bytes), s_arena,
                                 sizeof s_arena) != 0) {
            return 1;
        }
        uint32_t layers = ((const ect_table_t *)model.source)->layer_count;
        if (layers > MAX_LAYERS || model.info.input_size > sizeof s_input ||
            request.output_size > sizeof s_output) {
            return 1;
        }
        ect_kernel_t *kernel = request.use_reference ? ect_layer_reference : ect_layer_tuned;
        bench_write_word(layers);
        bench_write_word(count_without_zeros(&model, layers, kernel));
        for (uint32_t i = 0; i < request.input_count; i++) {
            bench_read(s_input, model.info.input_size);
            run_one(&model, layers, kernel, request.output_size);
        }
    }
    return 0;
}
