/* Counts the instructions from sensor bytes to labels.
 *
 * In: the number of sensor bytes and of samples, the bytes, then the same signal as samples.
 * Out: a pass_t for each pass in `main`, then the deepest stack in bytes. */
#include "bench_io.h"
#include "wearable.h"

#define SLICE_BYTES 128 /* as the device application feeds them */
#define FRAME_BYTES 8   /* of one sample */
#define STACK_PAINT 0x5AC3A53Cu

/* `ectopy/bench/chain.py` has the same fields. A call feeds one slice; it is quiet if it runs no
 * inference and reports no beat. */
typedef struct {
    uint64_t total, inference, rhythm;
    uint64_t calls, quiet_calls, quiet_total;
    uint64_t inferences, beats;
    uint64_t worst_inference, worst_quiet_call, worst_call;
} pass_t;

extern uint32_t __stack_bottom[], __stack_top[];

static wearable_t s_wearable;
static pass_t s_pass;
static uint8_t s_bytes[4 << 20] __attribute__((aligned(4)));
static int16_t s_samples[sizeof s_bytes / FRAME_BYTES];

static void keep_largest(uint64_t *largest, uint32_t value)
{
    *largest = value > *largest ? value : *largest;
}

static int classify(void *wearable, uint64_t sample, const ect_features_t *features,
                    int8_t logits[ECT_CLASS_COUNT])
{
    (void)sample;
    uint32_t start = board_instructions();
    int error = ect_model_run(&((wearable_t *)wearable)->model, (const int8_t *)features, logits);
    uint32_t cost = board_instructions() - start;
    s_pass.inference += cost;
    s_pass.inferences++;
    keep_largest(&s_pass.worst_inference, cost);
    return error;
}

static void on_beat(void *wearable, const ect_beat_t *beat)
{
    uint32_t start = board_instructions();
    ect_rhythm_add_beat(&((wearable_t *)wearable)->rhythm, beat);
    s_pass.rhythm += board_instructions() - start;
    s_pass.beats++;
}

static void count_call(bool parsed, uint32_t at, uint32_t count)
{
    uint64_t events = s_pass.inferences + s_pass.beats;
    uint32_t start = board_instructions();
    if (parsed) {
        ect_analyzer_feed_samples(&s_wearable.analyzer, s_samples + at, count);
    } else {
        ect_analyzer_feed_bytes(&s_wearable.analyzer, s_bytes + at, count);
    }
    uint32_t fed = board_instructions();
    wearable_advance(&s_wearable);
    uint32_t end = board_instructions();

    s_pass.total += end - start;
    s_pass.rhythm += end - fed;
    s_pass.calls++;
    keep_largest(&s_pass.worst_call, end - start);
    if (events == s_pass.inferences + s_pass.beats) {
        s_pass.quiet_calls++;
        s_pass.quiet_total += fed - start;
        keep_largest(&s_pass.worst_quiet_call, end - start);
    }
}

static void run_pass(bool parsed, uint32_t length, uint32_t slice)
{
    s_pass = (pass_t){0};
    wearable_start(&s_wearable);
    for (uint32_t at = 0; at < length; at += slice) {
        count_call(parsed, at, length - at < slice ? length - at : slice);
    }
    uint32_t start = board_instructions();
    wearable_finish(&s_wearable);
    s_pass.total += board_instructions() - start;
    board_write(&s_pass, sizeof s_pass);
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
    static struct {
        uint32_t bytes, samples;
    } count;
    bench_read(&count, sizeof count);
    if (count.bytes > sizeof s_bytes || count.samples > sizeof s_samples / sizeof *s_samples) {
        return 1;
    }
    bench_read(s_bytes, count.bytes);
    bench_read(s_samples, count.samples * sizeof *s_samples);

    paint_stack();
    if (!wearable_boot(&s_wearable)) {
        return 2;
    }
    run_pass(false, count.bytes, SLICE_BYTES);
    run_pass(true, count.samples, SLICE_BYTES / FRAME_BYTES);
    run_pass(false, count.bytes, FRAME_BYTES);
    bench_write_word(deepest_stack());
    return 0;
}
