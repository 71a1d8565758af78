/* In a file of its own, so that programs which only load tables do not carry the built-in ones. */
#include "ect_kernels.h"

#ifdef ECT_RHYTHM_MODEL_ARRAYS
#include ECT_RHYTHM_MODEL_ARRAYS
#endif

/* Names only the kernels that the built-in networks use, so that the linker drops the others. */
static void run_layer(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    ect_layer_among(ECT_MODEL_LAYER_KINDS | ECT_GATE_MODEL_LAYER_KINDS |
                        ECT_RHYTHM_MODEL_LAYER_KINDS,
                    layer, constants, arena);
}

static int run(ect_model_t *model, ect_network_t network, const int8_t *input, int8_t *logits)
{
    ect_native_infer(ect_model_table_of(model, network), model->arena, input, logits, run_layer);
    return 0;
}

/* The tables are as sound as the code in the same image, so the checks need take no flash. */
int ect_model_init(ect_model_t *model, void *arena, size_t arena_bytes)
{
    const void *gate = NULL, *rhythm = NULL;
#ifdef ECT_GATE_MODEL_HASH
    gate = ect_gate_model_table;
#endif
#ifdef ECT_RHYTHM_MODEL_HASH
    rhythm = ect_rhythm_model_table;
#endif
    ect_model_reset(model, ect_model_table, gate, rhythm);
#ifdef CONFIG_ECT_ENGINE_TFLM
    int error = ect_tflm_start(model, arena, arena_bytes);
    model->info.tflm_error = (int8_t)(error ? error : ect_model_self_test(model));
    if (model->info.tflm_error == 0) {
        return 0;
    }
    error = ect_native_start(model, arena, arena_bytes, run);
    if (error == ECT_MODEL_ERR_ARENA) {
        model->info.arena_bytes = ECT_MODEL_ARENA_BYTES;
    }
    return error;
#else
    return ect_native_start(model, arena, arena_bytes, run);
#endif
}
