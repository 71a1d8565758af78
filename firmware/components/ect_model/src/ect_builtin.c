/* In a file of its own, so that programs which only load tables do not carry the built-in one. */
#include "ect_model.h"

#ifndef CONFIG_ECT_ENGINE_TFLM
int ect_model_init(ect_model_t *model, void *arena, size_t arena_bytes)
{
    return ect_model_init_table(model, ect_model_table, sizeof ect_model_table, arena, arena_bytes);
}
#endif
