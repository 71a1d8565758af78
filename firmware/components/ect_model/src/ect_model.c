/* What the two engines share. */
#include "ect_table.h"

void ect_model_describe(ect_model_t *model, const ect_table_t *table)
{
    model->source = table;
    for (size_t i = 0; i < ECT_MODEL_HASH_BYTES; i++) {
        model->info.hash[i] = table->hash[i];
    }
    model->info.feature_layout = table->feature_layout;
    model->info.class_count = table->class_count;
    model->info.input_size = table->input_size;
    model->info.logit_scale_q16 = table->logit_scale_q16;
    model->info.macs = table->macs;
}

int ect_model_run(ect_model_t *model, const int8_t *input, int8_t *logits)
{
    return model->run ? model->run(model, input, logits) : ECT_MODEL_ERR_ENGINE;
}

/* Noise whose level and smoothness depend on the seed, as in `ectopy_quantize/self_test.py`.
 * Seeds take less flash than inputs. */
static void make_input(uint32_t seed, int8_t *input, uint32_t size)
{
    uint32_t state = seed, quietness = seed & 3, smoothness = (seed >> 2) & 3;
    int32_t value = 0;
    for (uint32_t i = 0; i < size; i++) {
        state = state * 1664525u + 1013904223u;
        value += (((int32_t)state >> (24 + quietness)) - value) >> smoothness;
        input[i] = (int8_t)value;
    }
}

int ect_model_self_test(ect_model_t *model)
{
    if (!model->run) {
        return ECT_MODEL_ERR_ENGINE;
    }
    const ect_table_t *table = model->source;
    for (size_t i = 0; i < ECT_SELF_TESTS; i++) {
        int8_t logits[ECT_MODEL_MAX_CLASSES];
        make_input(table->self_tests[i].seed, model->spare_input, table->input_size);
        int error = model->run(model, model->spare_input, logits);
        if (error) {
            return error;
        }
        for (size_t k = 0; k < table->class_count; k++) {
            if (logits[k] != table->self_tests[i].logits[k]) {
                return ECT_MODEL_ERR_SELF_TEST;
            }
        }
    }
    return 0;
}

const char *ect_model_error_text(int error)
{
    switch (error) {
    case 0:
        return "no error";
    case ECT_MODEL_ERR_DAMAGED:
        return "the model's table is damaged";
    case ECT_MODEL_ERR_VERSION:
        return "the model's table is in another format";
    case ECT_MODEL_ERR_ARENA:
        return "the model's arena is too small";
    case ECT_MODEL_ERR_ALIGNMENT:
        return "the model's arena or table is not aligned to 16 bytes";
    case ECT_MODEL_ERR_ENGINE:
        return "the engine could not prepare or run the model";
    case ECT_MODEL_ERR_SELF_TEST:
        return "the model failed its self-test";
    default:
        return "unknown model error";
    }
}
