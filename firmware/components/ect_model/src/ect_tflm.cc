/* The built-in model on TensorFlow Lite Micro. The interpreters live at the head of the arena, and
 * share one allocator, which lays their activations over each other. */
#include "ect_table.h"

#ifdef CONFIG_ECT_ENGINE_TFLM

#include <cstring>
#include <new>

#include "tensorflow/lite/micro/micro_allocator.h"
#include "tensorflow/lite/micro/micro_interpreter.h"
#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"
#include "tensorflow/lite/schema/schema_generated.h"

namespace
{

/* A network whose generated macros start with PREFIX. */
#define DEFINE_NETWORK(Name, PREFIX, file)                                                         \
    struct Name {                                                                                  \
        struct Resolver : tflite::MicroMutableOpResolver<PREFIX##_OPERATOR_COUNT> {                \
            Resolver()                                                                             \
            {                                                                                      \
                PREFIX##_ADD_OPERATORS(*this);                                                     \
            }                                                                                      \
        };                                                                                         \
        explicit Name(tflite::MicroAllocator *allocator)                                           \
            : interpreter(tflite::GetModel(file), resolver, allocator)                             \
        {                                                                                          \
        }                                                                                          \
        tflite::MicroInterpreter *get()                                                            \
        {                                                                                          \
            return &interpreter;                                                                   \
        }                                                                                          \
        Resolver resolver;                                                                         \
        tflite::MicroInterpreter interpreter;                                                      \
    }

struct Absent {
    explicit Absent(tflite::MicroAllocator *)
    {
    }
    tflite::MicroInterpreter *get()
    {
        return nullptr;
    }
};

DEFINE_NETWORK(Beat, ECT_MODEL, ect_model_tflite);
#ifdef ECT_GATE_MODEL_HASH
DEFINE_NETWORK(Gate, ECT_GATE_MODEL, ect_gate_model_tflite);
#else
using Gate = Absent;
#endif
#ifdef ECT_RHYTHM_MODEL_HASH
DEFINE_NETWORK(Rhythm, ECT_RHYTHM_MODEL, ect_rhythm_model_tflite);
#else
using Rhythm = Absent;
#endif

struct alignas(ECT_MODEL_ALIGNMENT) Engine {
    explicit Engine(tflite::MicroAllocator *allocator)
        : beat(allocator), gate(allocator), rhythm(allocator),
          interpreters{beat.get(), gate.get(), rhythm.get()}
    {
    }

    Beat beat;
    Gate gate;
    Rhythm rhythm;
    tflite::MicroInterpreter *interpreters[ECT_NETWORK_COUNT];
    int8_t spare_input[ECT_MODEL_LARGEST_INPUT];
};

/* The exporter writes the inputs in the order of the flat input: the window, then the rest. */
int run(ect_model_t *model, ect_network_t network, const int8_t *input, int8_t *logits)
{
    tflite::MicroInterpreter &interpreter =
        *static_cast<Engine *>(model->arena)->interpreters[network];
    for (size_t i = 0; i < interpreter.inputs_size(); i++) {
        TfLiteTensor *tensor = interpreter.input(i);
        std::memcpy(tensor->data.int8, input, tensor->bytes);
        input += tensor->bytes;
    }
    if (interpreter.Invoke() != kTfLiteOk) {
        return ECT_MODEL_ERR_ENGINE;
    }
    std::memcpy(logits, interpreter.output(0)->data.int8, interpreter.output(0)->bytes);
#ifdef ECT_TFLM_FAULT_RESULT
    logits[0] ^= 1;
#endif
    return 0;
}

int prepare(tflite::MicroInterpreter &interpreter, const ect_table_t *table)
{
    /* The operators were generated from this network, which leaves memory as the likely cause.
     * TFLM logs how much was missing. */
    if (interpreter.AllocateTensors() != kTfLiteOk) {
        return ECT_MODEL_ERR_ARENA;
    }
    size_t input_size = 0;
    for (size_t i = 0; i < interpreter.inputs_size(); i++) {
        input_size += interpreter.input(i)->bytes;
    }
    bool as_exported =
        input_size == table->input_size && interpreter.output(0)->bytes == table->class_count;
    return as_exported ? 0 : ECT_MODEL_ERR_ENGINE;
}

} // namespace

int ect_tflm_start(ect_model_t *model, void *arena, size_t arena_bytes)
{
#ifdef ECT_TFLM_FAULT_START
    return ECT_MODEL_ERR_ENGINE;
#endif
    if (tflite::GetModel(ect_model_tflite)->version() != TFLITE_SCHEMA_VERSION) {
        return ECT_MODEL_ERR_VERSION;
    }
    /* TFLM does not survive every shortage, so it is never given less than was planned. */
    if (!arena || arena_bytes < ECT_MODEL_TFLM_TOTAL_BYTES) {
        return ECT_MODEL_ERR_ARENA;
    }
    if (reinterpret_cast<uintptr_t>(arena) % ECT_MODEL_ALIGNMENT != 0) {
        return ECT_MODEL_ERR_ALIGNMENT;
    }
    static_assert(sizeof(Engine) < ECT_MODEL_TFLM_TOTAL_BYTES, "the arena must hold the engine");
    tflite::MicroAllocator *allocator = tflite::MicroAllocator::Create(
        static_cast<uint8_t *>(arena) + sizeof(Engine), arena_bytes - sizeof(Engine));
    Engine *engine = ::new (arena) Engine(allocator);
    for (int network = 0; network < ECT_NETWORK_COUNT; network++) {
        const ect_table_t *table = ect_model_table_of(model, static_cast<ect_network_t>(network));
        if (int error = table ? prepare(*engine->interpreters[network], table) : 0) {
            return error;
        }
    }
    model->info.engine = ECT_ENGINE_TFLM;
    model->info.arena_bytes = sizeof(Engine) + allocator->used_bytes();
    model->arena = engine;
    model->spare_input = engine->spare_input;
    model->run = run;
    return 0;
}

#endif
