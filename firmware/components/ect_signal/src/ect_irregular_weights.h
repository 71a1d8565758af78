/* Written by `python -m ectopy_training.rhythm.irregular`. */
#include "ect_irregular.h"

/* clang-format off */
static const ect_irregular_weights_t s_irregular_weights = {
    {
        {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -196},
        {38, -20, 173, -4, -64, 40, 67, 2, 32, -129, -243, -63, -21, 40, 35, 13, 217},
        {-39, 64, -52, 29, 35, 22, -24, 30, -16, 53, 185, -11, -9, -97, -89, -39, 288},
        {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -121},
    },
    {0, -357, 262, 0, -202},
};
