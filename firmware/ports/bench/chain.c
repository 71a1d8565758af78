/* Counts the instructions from sensor bytes to labels.
 *
 * In: sensor bytes, of any length.
 * Out: a tally_t for each of the two meters, a report_t, then the deepest stack in bytes. */
#include "bench_io.h"
#include "wearable.h"

#define SLICE_BYTES 128  /* as the device application feeds them */
#define SECOND_SLICES 32 /* the sample frames of one second */
#define FRAME_BYTES 8    /* of one sample */
#define FRAMES_ONE_BY_ONE (300 * ECT_SENSOR_HZ)
#define STACK_PAINT 0x5AC3A53Cu

/* `ectopy/bench/chain.py` has the fields of these two. A call is quiet if it runs no network and
 * reports no beat. */
typedef struct {
    uint64_t total, inference, rhythm_network, rhythm;
    uint64_t calls, quiet_calls, quiet_total;
    uint64_t inferences, network_runs, rhythm_inferences, beats;
    uint64_t worst_inference, worst_quiet_call, worst_call;
} tally_t;

typedef struct {
    uint64_t samples, parser;
    uint64_t worst_second, worst_second_end;
} report_t;

typedef struct {
    wearable_t wearable; /* first, since it is the callbacks' context */
    tally_t tally;
} meter_t;

extern uint32_t __stack_bottom[], __stack_top[];

static meter_t s_by_slice, s_by_frame;
static ect_bmd101_t s_lone_parser;
static report_t s_report;

static void keep_largest(uint64_t *largest, uint32_t value)
{
    *largest = value > *largest ? value : *largest;
}

static int classify(void *context, uint64_t sample, const ect_features_t *features,
                    int8_t logits[ECT_CLASS_COUNT])
{
    (void)sample;
    meter_t *meter = context;
    uint32_t start = board_instructions();
    int error = ect_model_classify(&meter->wearable.model, (const int8_t *)features, logits);
    uint32_t cost = board_instructions() - start;
    meter->tally.inference += cost;
    meter->tally.inferences++;
    keep_largest(&meter->tally.worst_inference, cost);
    return error;
}

static int classify_rhythm(void *context, uint64_t sample, const ect_rhythm_features_t *features,
                           int8_t logits[ECT_RHYTHM_CLASS_COUNT])
{
    (void)sample;
    meter_t *meter = context;
    uint32_t start = board_instructions();
    int error = ect_model_run_network(&meter->wearable.model, ECT_NETWORK_RHYTHM,
                                      (const int8_t *)features, logits);
    meter->tally.rhythm_network += board_instructions() - start;
    meter->tally.rhythm_inferences++;
    return error;
}

static void on_beat(void *context, const ect_beat_t *beat)
{
    meter_t *meter = context;
    uint32_t start = board_instructions();
    ect_rhythm_add_beat(&meter->wearable.rhythm, beat);
    meter->tally.rhythm += board_instructions() - start;
    meter->tally.beats++;
}

static uint32_t count_events(const tally_t *tally)
{
    return (uint32_t)(tally->inferences + tally->rhythm_inferences + tally->beats);
}

/* Returns what the call cost. */
static uint32_t feed(meter_t *meter, const uint8_t *bytes, size_t count)
{
    tally_t *tally = &meter->tally;
    uint32_t events = count_events(tally);
    uint32_t start = board_instructions();
    ect_analyzer_feed_bytes(&meter->wearable.analyzer, bytes, count);
    uint32_t fed = board_instructions();
    wearable_advance(&meter->wearable);
    uint32_t end = board_instructions();

    tally->total += end - start;
    tally->rhythm += end - fed;
    tally->calls++;
    keep_largest(&tally->worst_call, end - start);
    if (events == count_events(tally)) {
        tally->quiet_calls++;
        tally->quiet_total += fed - start;
        keep_largest(&tally->worst_quiet_call, end - start);
    }
    return end - start;
}

static void finish(meter_t *meter)
{
    uint32_t start = board_instructions();
    wearable_finish(&meter->wearable);
    meter->tally.total += board_instructions() - start;
    meter->tally.network_runs = meter->wearable.model.runs[ECT_NETWORK_BEAT];
    board_write(&meter->tally, sizeof meter->tally);
}

/* The second slides, so that no burst is split between two. */
static void watch_second(uint32_t slice_cost)
{
    static uint32_t costs[SECOND_SLICES], next, sum;
    sum += slice_cost - costs[next];
    costs[next] = slice_cost;
    next = (next + 1) % SECOND_SLICES;
    if (sum > s_report.worst_second) {
        s_report.worst_second = sum;
        s_report.worst_second_end = ect_analyzer_now(&s_by_slice.wearable.analyzer);
    }
}

static void ignore_samples(void *context, const int16_t *samples, size_t count)
{
    (void)context, (void)samples, (void)count;
}

static void ignore_contact(void *context, bool touching)
{
    (void)context, (void)touching;
}

static void ignore_dropped(void *context, uint32_t byte_count)
{
    (void)context, (void)byte_count;
}

static void parse_alone(const uint8_t *bytes, size_t count)
{
    static const ect_bmd101_sink_t sink = {NULL, ignore_samples, ignore_contact, ignore_dropped};
    uint32_t start = board_instructions();
    ect_bmd101_feed(&s_lone_parser, bytes, count, &sink);
    s_report.parser += board_instructions() - start;
}

static size_t at_most(size_t count, size_t limit)
{
    return count < limit ? count : limit;
}

/* Everything below this function's own frame, less a margin for spilled registers. */
static __attribute__((noinline)) void paint_stack(void)
{
    volatile uint32_t here = 0;
    for (volatile uint32_t *word = __stack_bottom; (uintptr_t)word < (uintptr_t)&here - 128;) {
        *word++ = STACK_PAINT;
    }
}

static uint32_t deepest_stack(void)
{
    const volatile uint32_t *word = __stack_bottom;
    while (*word == STACK_PAINT) {
        word++;
    }
    return (uint32_t)((uintptr_t)__stack_top - (uintptr_t)word);
}

int main(void)
{
    paint_stack();
    if (!wearable_boot(&s_by_slice.wearable) || !wearable_boot(&s_by_frame.wearable)) {
        return 2;
    }
    wearable_start(&s_by_slice.wearable);
    wearable_start(&s_by_frame.wearable);

    static uint8_t block[512 * SLICE_BYTES] __attribute__((aligned(4)));
    for (size_t count; (count = bench_read(block, sizeof block)) > 0;) {
        for (size_t at = 0; at < count; at += SLICE_BYTES) {
            watch_second(feed(&s_by_slice, block + at, at_most(count - at, SLICE_BYTES)));
            parse_alone(block + at, at_most(count - at, SLICE_BYTES));
        }
        /* Reading the counter is slow in QEMU, so only the first minutes go frame by frame. */
        for (size_t at = 0; at < count && s_by_frame.tally.calls < FRAMES_ONE_BY_ONE;
             at += FRAME_BYTES) {
            feed(&s_by_frame, block + at, at_most(count - at, FRAME_BYTES));
        }
    }
    finish(&s_by_slice);
    finish(&s_by_frame);
    s_report.samples = ect_analyzer_counters(&s_by_slice.wearable.analyzer).samples;
    board_write(&s_report, sizeof s_report);
    bench_write_word(deepest_stack());
    return 0;
}
