/* The least program that turns sensor bytes into labels. The benchmark measures its size. */
#include "board.h"
#include "wearable.h"

static wearable_t s_wearable;

static int classify(void *wearable, uint64_t sample, const ect_features_t *features,
                    int8_t logits[ECT_CLASS_COUNT])
{
    (void)sample;
    return ect_model_classify(&((wearable_t *)wearable)->model, (const int8_t *)features, logits);
}

static int classify_rhythm(void *wearable, uint64_t sample, const ect_rhythm_features_t *features,
                           int8_t logits[ECT_RHYTHM_CLASS_COUNT])
{
    (void)sample;
    return ect_model_run_network(&((wearable_t *)wearable)->model, ECT_NETWORK_RHYTHM,
                                 (const int8_t *)features, logits);
}

static void on_beat(void *wearable, const ect_beat_t *beat)
{
    ect_rhythm_add_beat(&((wearable_t *)wearable)->rhythm, beat);
}

int main(void)
{
    if (!wearable_boot(&s_wearable)) {
        return 1;
    }
    wearable_start(&s_wearable);
    uint8_t bytes[128];
    for (size_t count; (count = board_read(bytes, sizeof bytes)) > 0;) {
        ect_analyzer_feed_bytes(&s_wearable.analyzer, bytes, count);
        wearable_advance(&s_wearable);
    }
    wearable_finish(&s_wearable);
    return 0;
}
