/* A table that passes the check must run without a stray access, whatever is in it.
 *
 * The input picks one layer of the built-in table, then edits the header, that layer and its
 * constants. The checksum is mended, or it would refuse everything. */
#include <stdlib.h>
#include <string.h>

#include "check.h"
#include "ect_crc32.h"
#include "ect_kernels.h"

#define MAX_WORK 200000

static ECT_MODEL_ARENA(s_table, sizeof ect_model_table);

/* Makes a table of one layer, and returns its size. */
static size_t cut_to_layer(uint8_t choice)
{
    const ect_table_t *whole = (const ect_table_t *)ect_model_table;
    uint32_t index = choice % whole->layer_count;
    const ect_layer_t *chosen = &ect_table_layers(whole)[index];
    uint32_t end = index + 1 < whole->layer_count ? chosen[1].constants : whole->table_bytes;

    ect_table_t *table = memcpy(s_table, whole, sizeof *whole);
    ect_layer_t *layer = memcpy(table + 1, chosen, sizeof *chosen);
    memcpy(layer + 1, ect_model_table + chosen->constants, end - chosen->constants);
    layer->constants = sizeof *table + sizeof *layer;
    table->layer_count = 1;
    table->table_bytes = layer->constants + end - chosen->constants;
    return table->table_bytes;
}

static void run_every_kernel(ect_model_t *model)
{
    const ect_table_t *table = model->source;
    for (uint32_t i = 0; i < table->layer_count; i++) {
        const ect_layer_t *layer = &ect_table_layers(table)[i];
        uint64_t windows = (uint64_t)layer->out_width * layer->out_channels * layer->taps;
        if (windows * layer->in_channels > MAX_WORK) {
            return;
        }
        ect_native_step(model, i, ect_layer_reference);
        ect_native_step(model, i,
                        layer->kind == ECT_LAYER_CONV ? ect_conv_blocked : ect_layer_tuned);
    }
    ect_model_self_test(model);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0) {
        return 0;
    }
    const size_t bytes = cut_to_layer(data[0]), sealed = offsetof(ect_table_t, table_bytes);
    for (size_t i = 1; i + 1 < size; i += 2) {
        /* The self-tests hold nothing that could lead astray. */
        const size_t tests = offsetof(ect_table_t, self_tests);
        size_t at = data[i] % 160;
        s_table[(at < tests ? at : at - tests + sizeof(ect_table_t)) % bytes] = data[i + 1];
    }
    ((ect_table_t *)s_table)->crc = ect_crc32(0, s_table + sealed, bytes - sealed);

    /* Blocks of the exact size, so that the sanitizer sees the first byte too many. */
    void *table = memcpy(malloc(bytes), s_table, bytes);
    ect_model_t model;
    if (ect_model_init_table(&model, table, bytes, NULL, 0) == ECT_MODEL_ERR_ARENA &&
        model.info.arena_bytes < MAX_WORK) {
        void *arena =
            memset(malloc(model.info.arena_bytes), data[size - 1], model.info.arena_bytes);
        CHECK_EQ(ect_model_init_table(&model, table, bytes, arena, model.info.arena_bytes), 0);
        run_every_kernel(&model);
        free(arena);
    }
    free(table);
    return 0;
}
