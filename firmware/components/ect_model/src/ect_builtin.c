/* In a file of its own, so that programs which only load tables do not carry the built-in one. */
#include "ect_table.h"

#ifndef CONFIG_ECT_ENGINE_TFLM
int ect_model_init(ect_model_t *model, void *arena, size_t arena_bytes)
{
    /* As sound as the code in the same image, so the checks need take no flash. */
    return ect_native_init(model, (const ect_table_t *)ect_model_table, arena, arena_bytes);
}
#endif
