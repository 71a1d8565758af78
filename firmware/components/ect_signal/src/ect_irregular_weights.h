/* Written by `python -m ectopy_training.rhythm.irregular`. */
#include "ect_irregular.h"

/* clang-format off */
static const ect_irregular_weights_t s_irregular_weights = {
    {
        {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -186},
        {39, 17, 168, -16, -60, 69, 107, 1, 74, -162, -258, -44, -29, 32, 9, 22, -8},
        {-31, 73, -49, 31, 13, 48, 23, 33, -29, 34, 144, -35, -3, -98, -62, -52, 250},
        {-10, 31, -44, 16, 0, -1, -27, 8, -32, 23, 63, 9, -50, -81, -75, -32, -12},
    },
    {0, -391, 231, 158, -302},
};
