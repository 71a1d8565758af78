/* Runs the int8 networks. No heap and no globals: the caller owns the state and the arena.
 *
 * A model is a beat network and its companions, a gate and a rhythm network. They share one arena,
 * so one of them runs at a time.
 *
 * Two engines stand behind this interface and agree to the bit. TensorFlow Lite Micro (TFLM) runs
 * the built-in model when CONFIG_ECT_ENGINE_TFLM is set; the native engine does so otherwise or
 * when TFLM fails, and always runs the tables that are loaded at run time.
 *
 *     static ECT_MODEL_ARENA(arena, ECT_MODEL_ARENA_BYTES);
 *     ect_model_t model;
 *     int error = ect_model_init(&model, arena, sizeof arena);
 */
#ifndef ECT_MODEL_H
#define ECT_MODEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ect_model_sizes.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Arenas and tables start at a multiple of this. */
#define ECT_MODEL_ALIGNMENT 16
#define ECT_MODEL_ARENA(name, bytes) __attribute__((aligned(16))) uint8_t name[bytes]

#define ECT_MODEL_HASH_BYTES 8
#define ECT_MODEL_MAX_CLASSES 16

/* Features have only grown at the end since this layout. */
#define ECT_MODEL_OLDEST_LAYOUT 2

/* Functions that return int give zero or one of these. */
typedef enum {
    ECT_MODEL_ERR_DAMAGED = -1,   /* not a table, cut short, or altered */
    ECT_MODEL_ERR_VERSION = -2,   /* exported in a format that this engine does not read */
    ECT_MODEL_ERR_ARENA = -3,     /* the arena is too small */
    ECT_MODEL_ERR_ALIGNMENT = -4, /* the arena or the table is not aligned */
    ECT_MODEL_ERR_ENGINE = -5,    /* TFLM refused the model or failed to run it */
    ECT_MODEL_ERR_SELF_TEST = -6, /* a known input gave another output than at export */
    ECT_MODEL_ERR_ABSENT = -7,    /* the model has no such network */
    ECT_MODEL_ERR_GATE = -8,      /* the gate was not made for this beat network */
} ect_model_error_t;

typedef enum {
    ECT_NETWORK_BEAT,
    /* Reads the beat network's parameters alone. Its outputs are stand-ins for that network's, and
     * one more, which is positive when the stand-ins will do. */
    ECT_NETWORK_GATE,
    ECT_NETWORK_RHYTHM, /* reads some seconds of waveform */
    ECT_NETWORK_COUNT,
} ect_network_t;

/* The values are sent, so they never change. */
typedef enum {
    ECT_ENGINE_NATIVE = 0,
    ECT_ENGINE_TFLM = 1,
} ect_engine_t;

typedef struct {
    uint8_t hash[ECT_MODEL_HASH_BYTES]; /* the start of the SHA-256 of the int8 .tflite file */
    uint16_t feature_layout;            /* ECT_FEATURE_LAYOUT at training; 0 for other features */
    uint16_t class_count;
    uint32_t input_size;     /* the window's bytes, then the parameters' */
    int32_t logit_scale_q16; /* one step of a logit, times 65536 */
    uint32_t macs;           /* multiply-accumulates in one run */
    uint32_t arena_bytes;    /* how much of the arena the engine uses */
    uint8_t engine;          /* ect_engine_t */
    int8_t tflm_error;       /* why the native engine took over from TFLM, or zero */
} ect_model_info_t;

/* `info` and `runs` are for the caller to read; the rest is private. */
typedef struct ect_model {
    ect_model_info_t info;            /* of the beat network */
    uint32_t runs[ECT_NETWORK_COUNT]; /* self-tests apart; they wrap */
    const void *source, *gate, *rhythm;
    void *arena;
    int (*run)(struct ect_model *model, ect_network_t network, const int8_t *input, int8_t *logits);
    int8_t *spare_input; /* room for an input, if the engine has none where its tables say */
} ect_model_t;

/* An exported `model.table`. `bytes` is NULL for a companion that is absent. */
typedef struct {
    const void *bytes;
    size_t size;
} ect_model_table_t;

/* Prepares the built-in model. The arena must outlive `model`, and serve nothing else. If TFLM
 * does not start or fails its self-test, the native engine takes over and `info` says so. */
int ect_model_init(ect_model_t *model, void *arena, size_t arena_bytes);

/* Prepares the native engine for exported tables, which are checked in full and must outlive
 * `model`. On ECT_MODEL_ERR_ARENA `model->info` is valid, so a first call with no arena tells how
 * large an arena to give the second. */
int ect_model_init_tables(ect_model_t *model, const ect_model_table_t tables[ECT_NETWORK_COUNT],
                          void *arena, size_t arena_bytes);

/* The same for one network with no companions. */
int ect_model_init_table(ect_model_t *model, const void *table, size_t table_bytes, void *arena,
                         size_t arena_bytes);

/* Whether the model can label a signal chain's beats. It may read only the features' first part. */
static inline bool ect_model_takes(const ect_model_t *model, unsigned feature_layout,
                                   size_t feature_bytes, unsigned class_count)
{
    return model->info.feature_layout >= ECT_MODEL_OLDEST_LAYOUT &&
           model->info.feature_layout <= feature_layout &&
           model->info.input_size <= feature_bytes && model->info.class_count == class_count;
}

/* False, with `info` untouched, if the model has no such network. */
bool ect_model_network_info(const ect_model_t *model, ect_network_t network,
                            ect_model_info_t *info);

/* Reads the network's `input_size` bytes and writes its `class_count` logits. */
int ect_model_run_network(ect_model_t *model, ect_network_t network, const int8_t *input,
                          int8_t *logits);

/* Runs the beat network. */
int ect_model_run(ect_model_t *model, const int8_t *input, int8_t *logits);

/* The same, unless the model has a gate that is sure of the answer, which costs far less. */
int ect_model_classify(ect_model_t *model, const int8_t *input, int8_t *logits);

/* Runs the known vectors that were exported with each network. */
int ect_model_self_test(ect_model_t *model);

/* A few words on what an error means. */
const char *ect_model_error_text(int error);

#ifdef __cplusplus
}
#endif

#endif
