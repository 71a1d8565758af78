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

/* Runs a layer of any kind with the kernels that suit this processor. */
ect_kernel_t ect_layer_tuned;
/* The same, written to be read: what the tuned kernels are tested against. */
ect_kernel_t ect_layer_reference;

/* The steps of a run. `ect_native_run` takes the first two, with `kernel` for every layer. Tests
 * read more outputs than a model may have classes, to see the whole of a layer's result. */
void ect_native_load(ect_model_t *model, const int8_t *input);
void ect_native_step(ect_model_t *model, uint32_t layer, ect_kernel_t *kernel);
void ect_native_run(ect_model_t *model, const int8_t *input, ect_kernel_t *kernel);
bool ect_native_read(const ect_model_t *model, int8_t *outputs, size_t count);

#endif
