#include "ect_pacing.h"

#include "ect_fixed.h"
#include "ect_small.h"
#include "ect_templates.h"

/* The thresholds part MIT-BIH's paced records from DS1 and the hand-held recordings. */
enum {
    OLDEST_TICKS = (ECT_PACING_BLOCKS - 4) * ECT_PACING_BLOCK_TICKS,
    SHARPNESS_LOG = -4 * ECT_OCTAVE,
    WIDEST_LOG = 3 * ECT_OCTAVE,
    OVER_BACKGROUND = 3,
    SHARE_SPAN = 32,
};

static int32_t sharpest(const ect_pacing_t *pacing, uint32_t first_tick, uint32_t blocks)
{
    int32_t bend = 0;
    for (uint32_t i = 0; i < blocks; i++) {
        uint32_t block = first_tick / ECT_PACING_BLOCK_TICKS + i;
        bend = ect_max(bend, pacing->bends[block % ECT_PACING_BLOCKS]);
    }
    return bend;
}

/* A spike is far sharper than a QRS of that height and width can be. Muscle noise and mains hum
 * are too, but go on through the ST segment. */
bool ect_pacing_add_beat(ect_pacing_t *pacing, const ect_peak_t *peak, int32_t width_log,
                         int32_t age_ticks)
{
    if (age_ticks > OLDEST_TICKS) {
        return false;
    }
    int32_t spike = sharpest(pacing, peak->tick - ECT_MS_TO_TICKS(100), 3);
    int32_t background = sharpest(pacing, peak->tick + ECT_MS_TO_TICKS(160), 2);
    bool spiked =
        spike > OVER_BACKGROUND * background &&
        ect_log(spike) - ect_log(peak->height) + ect_min(width_log, WIDEST_LOG) > SHARPNESS_LOG;
    pacing->share = ect_follow(pacing->share, spiked * ECT_SHARE_ALL, SHARE_SPAN);
    return spiked;
}

bool ect_pacing_is_present(const ect_pacing_t *pacing)
{
    return pacing->share > ECT_SHARE_ALL * 5 / 16;
}
