/* Written by `python -m ectopy_training.rhythm.irregular`. */
#include "ect_irregular.h"

/* clang-format off */
static const ect_irregular_weights_t s_irregular_weights = {
    {
        {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -195},
        {38, 17, 167, -17, -72, 48, 70, 5, 41, -119, -239, -45, -16, 43, 26, 3, 161},
        {-30, 87, -52, 22, 40, 16, -22, 27, -26, 52, 198, -6, 10, -98, -90, -70, 244},
        {-7, 9, -6, 5, 5, 2, -3, 2, -6, 8, 19, 2, -14, -24, -18, -4, -28},
    },
    {0, -345, 282, 42, -216},
};
