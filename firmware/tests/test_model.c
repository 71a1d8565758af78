#include <string.h>

#include "check.h"
#include "ect_crc32.h"
#include "ect_kernels.h"

static ECT_MODEL_ARENA(s_arena, ECT_MODEL_ARENA_BYTES + ECT_MODEL_ALIGNMENT);
static ECT_MODEL_ARENA(s_table, sizeof ect_model_table + ECT_MODEL_ALIGNMENT);

static ect_table_t *fresh_table(void)
{
    return memcpy(s_table, ect_model_table, sizeof ect_model_table);
}

static void seal(ect_table_t *table)
{
    size_t from = offsetof(ect_table_t, table_bytes);
    table->crc = ect_crc32(0, s_table + from, sizeof ect_model_table - from);
}

static int init_copy(ect_model_t *model)
{
    return ect_model_init_table(model, s_table, sizeof ect_model_table, s_arena, sizeof s_arena);
}

static void test_the_built_in_model_passes_its_self_test(void)
{
    ect_model_t model;
    CHECK_EQ(ect_model_init(&model, s_arena, ECT_MODEL_ARENA_BYTES), 0);
    CHECK_EQ(ect_model_self_test(&model), 0);
    CHECK_EQ(model.info.engine, ECT_ENGINE_NATIVE);
    CHECK_EQ(model.info.input_size, ECT_MODEL_INPUT_SIZE);
    CHECK_EQ(model.info.class_count, ECT_MODEL_CLASS_COUNT);
    CHECK_EQ(model.info.feature_layout, ECT_MODEL_FEATURE_LAYOUT);
}

static void test_a_bad_arena_is_refused_and_the_model_then_does_not_run(void)
{
    ect_model_t model;
    int8_t input[ECT_MODEL_INPUT_SIZE] = {0}, logits[ECT_MODEL_CLASS_COUNT];
    CHECK_EQ(ect_model_init(&model, s_arena + 4, ECT_MODEL_ARENA_BYTES), ECT_MODEL_ERR_ALIGNMENT);
    CHECK_EQ(ect_model_init(&model, s_arena, ECT_MODEL_ARENA_BYTES - 1), ECT_MODEL_ERR_ARENA);
    CHECK_EQ(ect_model_init(&model, NULL, 0), ECT_MODEL_ERR_ARENA);
    CHECK_EQ(model.info.arena_bytes, ECT_MODEL_ARENA_BYTES);
    CHECK_EQ(ect_model_run(&model, input, logits), ECT_MODEL_ERR_ENGINE);
    CHECK_EQ(ect_model_self_test(&model), ECT_MODEL_ERR_ENGINE);
}

static void test_a_damaged_table_is_refused(void)
{
    ect_model_t model;
    for (size_t at = 8; at < sizeof ect_model_table; at += at < 64 ? 1 : 997) {
        fresh_table();
        s_table[at] ^= (uint8_t)(1u << at % 8);
        CHECK_EQ(init_copy(&model), ECT_MODEL_ERR_DAMAGED);
    }
    fresh_table()->version++;
    CHECK_EQ(init_copy(&model), ECT_MODEL_ERR_VERSION);
    fresh_table();
    CHECK_EQ(ect_table_check(s_table, sizeof ect_model_table - 4), ECT_MODEL_ERR_DAMAGED);
    CHECK_EQ(ect_table_check(s_table, 3), ECT_MODEL_ERR_DAMAGED);
    CHECK_EQ(ect_table_check(NULL, 0), ECT_MODEL_ERR_DAMAGED);
    CHECK_EQ(ect_table_check(s_table + 4, sizeof ect_model_table), ECT_MODEL_ERR_ALIGNMENT);
}

static void test_the_self_test_notices_altered_weights(void)
{
    ect_model_t model;
    ect_table_t *table = fresh_table();
    const ect_layer_t *layer = ect_table_layers(table);
    while (layer->kind != ECT_LAYER_CONV) {
        layer++;
    }
    uint8_t *weights =
        s_table + layer->constants + ect_round_up_4(layer->out_channels) * sizeof(ect_channel_t);
    memset(weights, 100, 16);
    seal(table);
    CHECK_EQ(init_copy(&model), 0);
    CHECK_EQ(ect_model_self_test(&model), ECT_MODEL_ERR_SELF_TEST);
}

static void test_results_depend_on_neither_old_contents_nor_the_inputs_alignment(void)
{
    ect_model_t model;
    CHECK_EQ(ect_model_init(&model, s_arena, ECT_MODEL_ARENA_BYTES), 0);
    uint64_t seed = 1;
    int8_t input[ECT_MODEL_INPUT_SIZE + 4], expected[ECT_MODEL_CLASS_COUNT];
    for (size_t i = 0; i < sizeof input; i++) {
        input[i] = (int8_t)((int)(check_random(&seed) % 64) - 32);
    }
    ect_native_run(&model, input, ect_layer_reference);
    CHECK(ect_native_read(&model, expected, sizeof expected));
    for (int shift = 0; shift < 4; shift++) {
        int8_t logits[ECT_MODEL_CLASS_COUNT];
        memset(s_arena, 85 * shift, sizeof s_arena);
        CHECK_EQ(ect_model_run(&model, input + shift, logits), 0);
        CHECK_BYTES(logits, expected, sizeof logits);
        memmove(input + shift + 1, input + shift, ECT_MODEL_INPUT_SIZE);
    }
}

int main(void)
{
    RUN(test_the_built_in_model_passes_its_self_test);
    RUN(test_a_bad_arena_is_refused_and_the_model_then_does_not_run);
    RUN(test_a_damaged_table_is_refused);
    RUN(test_the_self_test_notices_altered_weights);
    RUN(test_results_depend_on_neither_old_contents_nor_the_inputs_alignment);
    return 0;
}
