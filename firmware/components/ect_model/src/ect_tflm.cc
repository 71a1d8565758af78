/* The built-in model on TensorFlow Lite Micro. The interpreter lives at the head of the arena. */
#include "ect_table.h"

#ifdef CONFIG_ECT_ENGINE_TFLM

#include <cstring>
#include <new>

#include "tensorflow/lite/micro/micro_interpreter.h"
#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"
#include "tensorflow/lite/schema/schema_generated.h"

namespace
{

struct Resolver : tflite::MicroMutableOpResolver<ECT_MODEL_OPERATOR_COUNT> {
    Resolver()
    {
        ECT_MODEL_ADD_OPERATORS(*this);
    }
};

struct alignas(ECT_MODEL_ALIGNMENT) Engine {
    Engine(const tflite::Model *model, uint8_t *tensors, size_t tensor_bytes)
        : interpreter(model, resolver, tensors, tensor_bytes)
    {
    }

    Resolver resolver;
    tflite::MicroInterpreter interpreter;
    int8_t spare_input[ECT_MODEL_INPUT_SIZE];
};

/* The exporter writes the inputs in the order of the flat input: the window, then the rest. */
int run(ect_model_t *model, const int8_t *input, int8_t *logits)
{
    tflite::MicroInterpreter &interpreter = static_cast<Engine *>(model->arena)->interpreter;
    for (size_t i = 0; i < interpreter.inputs_size(); i++) {
        TfLiteTensor *tensor = interpreter.input(i);
        std::memcpy(tensor->data.int8, input, tensor->bytes);
        input += tensor->bytes;
    }
    if (interpreter.Invoke() != kTfLiteOk) {
        return ECT_MODEL_ERR_ENGINE;
    }
    std::memcpy(logits, interpreter.output(0)->data.int8, ECT_MODEL_CLASS_COUNT);
    return 0;
}

bool has_expected_sizes(tflite::MicroInterpreter &interpreter)
{
    size_t input_size = 0;
    for (size_t i = 0; i < interpreter.inputs_size(); i++) {
        input_size += interpreter.input(i)->bytes;
    }
    return input_size == ECT_MODEL_INPUT_SIZE &&
           interpreter.output(0)->bytes == ECT_MODEL_CLASS_COUNT;
}

} // namespace

int ect_model_init(ect_model_t *model, void *arena, size_t arena_bytes)
{
    model->run = nullptr;
    const auto *header = reinterpret_cast<const ect_table_t *>(ect_model_table_header);
    const tflite::Model *network = tflite::GetModel(ect_model_tflite);
    if (header->version != ECT_TABLE_VERSION || network->version() != TFLITE_SCHEMA_VERSION) {
        return ECT_MODEL_ERR_VERSION;
    }
    ect_model_describe(model, header);
    model->info.engine = ECT_ENGINE_TFLM;
    model->info.arena_bytes = ECT_MODEL_TFLM_ARENA_BYTES;
    /* TFLM does not survive every shortage, so it is never given less than was planned. */
    if (!arena || arena_bytes < ECT_MODEL_TFLM_ARENA_BYTES) {
        return ECT_MODEL_ERR_ARENA;
    }
    if (reinterpret_cast<uintptr_t>(arena) % ECT_MODEL_ALIGNMENT != 0) {
        return ECT_MODEL_ERR_ALIGNMENT;
    }
    static_assert(sizeof(Engine) < ECT_MODEL_TFLM_ARENA_BYTES, "the arena must hold the engine");
    Engine *engine = ::new (arena) Engine(network, static_cast<uint8_t *>(arena) + sizeof(Engine),
                                          arena_bytes - sizeof(Engine));
    /* The operators were generated from this model, which leaves memory as the likely cause.
     * TFLM logs how much was missing. */
    if (engine->interpreter.AllocateTensors() != kTfLiteOk) {
        return ECT_MODEL_ERR_ARENA;
    }
    if (!has_expected_sizes(engine->interpreter)) {
        return ECT_MODEL_ERR_ENGINE;
    }
    model->info.arena_bytes = sizeof(Engine) + engine->interpreter.arena_used_bytes();
    model->arena = engine;
    model->spare_input = engine->spare_input;
    model->run = run;
    return 0;
}

#endif
