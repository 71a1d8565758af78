/* The sizes of the built-in model, from the headers that `ectopy export` generated. */
#ifndef ECT_MODEL_SIZES_H
#define ECT_MODEL_SIZES_H

#ifdef ESP_PLATFORM
#include "sdkconfig.h"
#endif

/* ECT_MODEL_FEATURE_LAYOUT, _INPUT_SIZE, _CLASS_COUNT and so on; ECT_GATE_MODEL_* with a gate. */
#include "ect_model_data.h"

/* ECT_RHYTHM_MODEL_*: the model's own rhythm network, or else the shipped one. */
#if __has_include("ect_rhythm_data.h")
#include "ect_rhythm_data.h"
#define ECT_RHYTHM_MODEL_ARRAYS "ect_rhythm_data.inc"
#elif __has_include("../generated/ect_rhythm_data.h")
#include "../generated/ect_rhythm_data.h"
#define ECT_RHYTHM_MODEL_ARRAYS "../generated/ect_rhythm_data.inc"
#else
#define ECT_RHYTHM_MODEL_INPUT_SIZE 0
#define ECT_RHYTHM_MODEL_LAYER_KINDS 0
#define ECT_RHYTHM_MODEL_NATIVE_ARENA_BYTES 0
#define ECT_RHYTHM_MODEL_TFLM_ARENA_BYTES 0
#define ECT_RHYTHM_MODEL_TFLM_OWN_BYTES 0
#endif

#ifndef ECT_GATE_MODEL_HASH
#define ECT_GATE_MODEL_LAYER_KINDS 0
#define ECT_GATE_MODEL_NATIVE_ARENA_BYTES 0
#define ECT_GATE_MODEL_TFLM_ARENA_BYTES 0
#define ECT_GATE_MODEL_TFLM_OWN_BYTES 0
#endif

/* The C that Ectopy 0.1 generated does not say these. */
#ifndef ECT_MODEL_LAYER_KINDS
#define ECT_MODEL_LAYER_KINDS 0x1FF
#define ECT_MODEL_TFLM_OWN_BYTES ECT_MODEL_TFLM_ARENA_BYTES
#endif

#define ECT_MODEL_MAX(a, b) ((a) > (b) ? (a) : (b))
#define ECT_MODEL_MAX3(a, b, c) ECT_MODEL_MAX(a, ECT_MODEL_MAX(b, c))

#define ECT_MODEL_LARGEST_INPUT ECT_MODEL_MAX(ECT_MODEL_INPUT_SIZE, ECT_RHYTHM_MODEL_INPUT_SIZE)

#define ECT_MODEL_NATIVE_TOTAL_BYTES                                                               \
    ECT_MODEL_MAX3(ECT_MODEL_NATIVE_ARENA_BYTES, ECT_GATE_MODEL_NATIVE_ARENA_BYTES,                \
                   ECT_RHYTHM_MODEL_NATIVE_ARENA_BYTES)

/* Under TFLM each network keeps a part to itself, and the rest is shared. */
#define ECT_MODEL_TFLM_TOTAL_BYTES                                                                 \
    (ECT_MODEL_TFLM_OWN_BYTES + ECT_GATE_MODEL_TFLM_OWN_BYTES + ECT_RHYTHM_MODEL_TFLM_OWN_BYTES +  \
     ECT_MODEL_MAX3(ECT_MODEL_TFLM_ARENA_BYTES - ECT_MODEL_TFLM_OWN_BYTES,                         \
                    ECT_GATE_MODEL_TFLM_ARENA_BYTES - ECT_GATE_MODEL_TFLM_OWN_BYTES,               \
                    ECT_RHYTHM_MODEL_TFLM_ARENA_BYTES - ECT_RHYTHM_MODEL_TFLM_OWN_BYTES))

/* The arena to give `ect_model_init`. */
#ifdef CONFIG_ECT_ENGINE_TFLM
#define ECT_MODEL_ARENA_BYTES                                                                      \
    ECT_MODEL_MAX(ECT_MODEL_TFLM_TOTAL_BYTES + CONFIG_ECT_TFLM_EXTRA_ARENA,                        \
                  ECT_MODEL_NATIVE_TOTAL_BYTES)
#else
#define ECT_MODEL_ARENA_BYTES ECT_MODEL_NATIVE_TOTAL_BYTES
#endif

#endif
