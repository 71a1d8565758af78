/* The input is a script of signals and faults, since raw bytes would seldom pass the parser. */
#include "analyzer_watch.h"

enum { STEP_BYTES = 4, MAX_STEPS = 64 };

static int wave(int kind, int i, int period, int height, uint64_t *seed)
{
    switch (kind) {
    case 0:
        return i % period < period / 2 ? height : -height - 1;
    case 1:
        return i % (8 * period) < 12 ? height : i % 3;
    case 2:
        return (int)(check_random(seed) % (2u * (unsigned)abs(height) + 1)) - abs(height);
    default:
        return height;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static watch_t watch;
    uint64_t seed = size;
    watch_start(&watch, (int)(size % 4) - 1);
    for (size_t step = 0; step < size / STEP_BYTES && step < MAX_STEPS; step++) {
        const uint8_t *code = data + step * STEP_BYTES;
        int kind = code[0] % 8;
        if (kind < 4) {
            for (int i = 0; i < code[1] * 5; i++) {
                watch_send_sample(&watch, wave(kind, i, code[2] + 1, code[3] * 257 - 32768, &seed));
            }
        } else if (kind == 4) {
            watch_send_contact(&watch, code[1] > 32);
        } else if (kind == 5) {
            ect_analyzer_skip(&watch.analyzer, (uint32_t)code[1] << code[2] % 25);
        } else {
            for (int i = 0; i < code[1] * (kind - 5); i++) {
                ect_analyzer_feed_bytes(&watch.analyzer, code, STEP_BYTES);
            }
        }
    }
    ect_analyzer_finish(&watch.analyzer);
    CHECK_EQ(ect_analyzer_counters(&watch.analyzer).beats, watch.beats);
    for (int track = 0; track < ECT_TRACK_COUNT; track++) {
        CHECK(!watch.tracks[track].ongoing);
    }
    return 0;
}
