/* What the two engines share. */
#include "ect_table.h"

static void describe(const ect_table_t *table, ect_model_info_t *info)
{
    for (size_t i = 0; i < ECT_MODEL_HASH_BYTES; i++) {
        info->hash[i] = table->hash[i];
    }
    info->feature_layout = table->feature_layout;
    info->class_count = table->class_count;
    info->input_size = table->input_size;
    info->logit_scale_q16 = table->logit_scale_q16;
    info->macs = table->macs;
}

void ect_model_reset(ect_model_t *model, const void *beat, const void *gate, const void *rhythm)
{
    *model = (ect_model_t){.source = beat, .gate = gate, .rhythm = rhythm};
    describe(beat, &model->info);
}

bool ect_model_network_info(const ect_model_t *model, ect_network_t network, ect_model_info_t *info)
{
    const ect_table_t *table = ect_model_table_of(model, network);
    if (table) {
        *info = model->info;
        describe(table, info);
    }
    return table != NULL;
}

int ect_model_run_network(ect_model_t *model, ect_network_t network, const int8_t *input,
                          int8_t *logits)
{
    if (!model->run) {
        return ECT_MODEL_ERR_ENGINE;
    }
    if (!ect_model_table_of(model, network)) {
        return ECT_MODEL_ERR_ABSENT;
    }
    model->runs[network]++;
    return model->run(model, network, input, logits);
}

int ect_model_run(ect_model_t *model, const int8_t *input, int8_t *logits)
{
    return ect_model_run_network(model, ECT_NETWORK_BEAT, input, logits);
}

/* From steps of `from` to the nearest step of `to`. */
static int8_t convert_logit(int32_t logit, int32_t from, int32_t to)
{
    int32_t steps = (logit * from + (logit < 0 ? -to : to) / 2) / to;
    return (int8_t)(steps < INT8_MIN ? INT8_MIN : steps > INT8_MAX ? INT8_MAX : steps);
}

int ect_model_classify(ect_model_t *model, const int8_t *input, int8_t *logits)
{
    const ect_table_t *gate = model->gate;
    const ect_model_info_t *beat = &model->info;
    int8_t outputs[ECT_MODEL_MAX_CLASSES];
    if (!gate ||
        ect_model_run_network(model, ECT_NETWORK_GATE, input + beat->input_size - gate->input_size,
                              outputs) != 0 ||
        outputs[beat->class_count] <= 0) {
        return ect_model_run(model, input, logits);
    }
    for (size_t i = 0; i < beat->class_count; i++) {
        logits[i] = convert_logit(outputs[i], gate->logit_scale_q16, beat->logit_scale_q16);
    }
    return 0;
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

static int test_network(ect_model_t *model, ect_network_t network)
{
    const ect_table_t *table = ect_model_table_of(model, network);
    for (size_t i = 0; table && i < ECT_SELF_TESTS; i++) {
        int8_t logits[ECT_MODEL_MAX_CLASSES];
        int8_t *input =
            model->spare_input ? model->spare_input : (int8_t *)model->arena + table->input;
        make_input(table->self_tests[i].seed, input, table->input_size);
        int error = model->run(model, network, input, logits);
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

int ect_model_self_test(ect_model_t *model)
{
    int error = model->run ? 0 : ECT_MODEL_ERR_ENGINE;
    for (int network = 0; network < ECT_NETWORK_COUNT && !error; network++) {
        error = test_network(model, (ect_network_t)network);
    }
    return error;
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
    case ECT_MODEL_ERR_ABSENT:
        return "the model has no such network";
    case ECT_MODEL_ERR_GATE:
        return "the gate is another model's";
    default:
        return "unknown model error";
    }
}
