/* The native engine's insides, for the engine, its tests and its benchmark. */
#ifndef ECT_KERNELS_H
#define ECT_KERNELS_H

#include "ect_table.h"
#include "ect_target.h"

#define ECT_INLINE static inline __attribute__((always_inline))
#define ECT_NOINLINE static __attribute__((noinline))

/* The arena is bytes to one layer and words to the next. */
typedef uint32_t __attribute__((may_alias)) ect_word_t;
typedef int16_t __attribute__((may_alias)) ect_half_t;

typedef void ect_kernel_t(const ect_layer_t *layer, const void *constants, uint8_t *arena);

ect_kernel_t ect_conv_blocked; /* for processors with many registers and plain multiplies */
ect_kernel_t ect_conv_widened; /* for MAC16, and for SIMD on hosts */
ect_kernel_t ect_average_pool, ect_max_pool, ect_mul, ect_add, ect_mul_add;
ect_kernel_t ect_depthwise, ect_look_up, ect_copy_rows, ect_copy_constant;

void ect_raise_to_min(const ect_layer_t *layer, uint8_t *arena);

/* Applies `out_min` to a layer's finished output. A ReLU's zero is the byte 0 unless it shares its
 * scale with signed values, so there is seldom anything to do. */
ECT_INLINE void ect_apply_min(const ect_layer_t *layer, uint8_t *arena)
{
    if (layer->out_min != 0) {
        ect_raise_to_min(layer, arena);
    }
}

#if ECT_PREFER_WIDENED
#define ect_conv ect_conv_widened
#else
#define ect_conv ect_conv_blocked
#endif

/* Runs a layer with the kernel that suits this processor. `kinds` is a constant, with a bit for
 * each kind of layer that may come. */
ECT_INLINE void ect_layer_among(uint32_t kinds, const ect_layer_t *layer, const void *constants,
                                uint8_t *arena)
{
#define ECT_DISPATCH(name, kernel)                                                                 \
    if ((kinds >> ECT_LAYER_##name & 1) && layer->kind == ECT_LAYER_##name) {                      \
        kernel(layer, constants, arena);                                                           \
        return;                                                                                    \
    }
    ECT_DISPATCH(CONV, ect_conv)
    ECT_DISPATCH(DEPTHWISE, ect_depthwise)
    ECT_DISPATCH(AVERAGE_POOL, ect_average_pool)
    ECT_DISPATCH(MAX_POOL, ect_max_pool)
    ECT_DISPATCH(LOOKUP, ect_look_up)
    ECT_DISPATCH(MUL_ADD, ect_mul_add)
    ECT_DISPATCH(COPY, ect_copy_rows)
    ECT_DISPATCH(ADD, ect_add)
    ECT_DISPATCH(MUL, ect_mul)
    ECT_DISPATCH(CONSTANT, ect_copy_constant)
#undef ECT_DISPATCH
}

/* The same for a layer of any kind. */
ect_kernel_t ect_layer_tuned;
/* The same, written to be read: what the tuned kernels are tested against. */
ect_kernel_t ect_layer_reference;

void ect_native_infer(const ect_table_t *table, uint8_t *arena, const int8_t *input, int8_t *logits,
                      ect_kernel_t *kernel);

/* The same in steps, for the beat network. `ect_native_run` takes the first two, with `kernel` for
 * every layer. Tests read more outputs than a model may have classes, to see a whole layer's. */
void ect_native_load(ect_model_t *model, const int8_t *input);
void ect_native_step(ect_model_t *model, uint32_t layer, ect_kernel_t *kernel);
void ect_native_run(ect_model_t *model, const int8_t *input, ect_kernel_t *kernel);
bool ect_native_read(const ect_model_t *model, int8_t *outputs, size_t count);

#endif
