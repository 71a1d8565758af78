#include "ect_analyzer.h"

#include <string.h>

#include "ect_analyzer_private.h"
#include "ect_fixed.h"
#include "ect_small.h"

enum {
    HARMLESS_BRIDGE = ECT_MS_TO_SAMPLES(10), /* shorter than anything that the low-pass keeps */
    LONGEST_BRIDGE = ECT_MS_TO_SAMPLES(250),
    HARMLESS_SLIP = ECT_MS_TO_SAMPLES(16),
    HOLD_TICKS = ECT_MS_TO_TICKS(250),
    FLAT_TICKS = ECT_MS_TO_TICKS(2000),
    HIDES_A_BEAT = ECT_MS_TO_SAMPLES(60),
    RAIL_LEVEL = 32000,
    CHECK_TICKS = ECT_TRACE_HZ / 4,
};

void ect_analyzer_init(ect_analyzer_t *analyzer, const ect_analyzer_config_t *config)
{
    memset(analyzer, 0, sizeof *analyzer);
    analyzer->config = *config;
    analyzer->episodes.on_episode = config->on_episode;
    analyzer->episodes.context = config->context;
    analyzer->irregular.scorer = config->score_irregularity;
}

static void end_stretch(ect_analyzer_t *analyzer)
{
    if (analyzer->running) {
        analyzer->running = false;
        ect_chain_end(&analyzer->chain);
        ect_analyzer_take_candidates(analyzer);
        ect_ventricular_end(&analyzer->ventricular, &analyzer->episodes, analyzer->now);
    }
    ect_analyzer_deliver(analyzer);
    analyzer->tick_fill = 0;
}

static void break_signal(ect_analyzer_t *analyzer, uint64_t sample, ect_signal_state_t cause)
{
    end_stretch(analyzer);
    ect_classifier_restart(&analyzer->classifier);
    ect_analyzer_change_state(analyzer, sample, cause);
}

/* The signal is known to be absent, so its silence says nothing of the heart. */
static void lose_signal(ect_analyzer_t *analyzer, ect_signal_state_t cause)
{
    break_signal(analyzer, analyzer->now, cause);
    ect_standstill_end(&analyzer->standstill, &analyzer->episodes, analyzer->now);
}

static void take_flat_tick(ect_analyzer_t *analyzer)
{
    int32_t flat_for = analyzer->running ? FLAT_TICKS + 1 : 1;
    break_signal(analyzer, ect_analyzer_ago(analyzer, flat_for * ECT_SAMPLES_PER_TICK),
                 ECT_SIGNAL_LEAD_OFF);
    ect_standstill_check(&analyzer->standstill, &analyzer->episodes, &analyzer->chain,
                         analyzer->now);
}

static void start_stretch(ect_analyzer_t *analyzer, int16_t first_sample)
{
    ect_chain_start(&analyzer->chain, analyzer->config.mains_hz, first_sample);
    analyzer->running = true;
    analyzer->stretch_s = 0;
    analyzer->last_beat = ect_analyzer_ago(analyzer, ECT_SAMPLES_PER_TICK);
}

/* A tick that stands still, has no contact or begins a stretch. Returns whether the chain takes it.
 * Out of line, like the checks below, so that the usual tick saves few registers. */
static __attribute__((noinline)) bool admit_unusual_tick(ect_analyzer_t *analyzer,
                                                         const int16_t *samples)
{
    int16_t last = analyzer->last_sample;
    bool still =
        samples[0] == last && samples[1] == last && samples[2] == last && samples[3] == last;
    analyzer->last_sample = samples[ECT_SAMPLES_PER_TICK - 1];
    analyzer->still_ticks = still ? ect_min(analyzer->still_ticks + 1, FLAT_TICKS) : 0;
    if (analyzer->no_contact) {
        ect_analyzer_change_state(analyzer, ect_analyzer_ago(analyzer, ECT_SAMPLES_PER_TICK),
                                  ECT_SIGNAL_LEAD_OFF);
        return false;
    }
    if (analyzer->still_ticks >= HOLD_TICKS) {
        analyzer->standstill.last_obscured = analyzer->now;
        if (ect_abs(last) >= RAIL_LEVEL) {
            analyzer->standstill.last_clipped = analyzer->now;
        }
        if (analyzer->still_ticks == FLAT_TICKS) {
            take_flat_tick(analyzer);
            return false;
        }
        analyzer->last_blind = analyzer->now;
    }
    if (!analyzer->running) {
        start_stretch(analyzer, samples[0]);
    }
    return true;
}

static __attribute__((noinline)) void run_checks(ect_analyzer_t *analyzer)
{
    if (ect_abs(analyzer->last_sample) >= RAIL_LEVEL) {
        analyzer->standstill.last_clipped = analyzer->now;
    }
    if (analyzer->chain.trace.now % ECT_TRACE_HZ == 0) {
        ect_analyzer_check_second(analyzer);
    }
    ect_analyzer_check_silence(analyzer);
}

static void take_ticks(ect_analyzer_t *analyzer, const int16_t *samples, const int16_t *end)
{
    const ect_analyzer_config_t *config = &analyzer->config;
    for (; samples != end; samples += ECT_SAMPLES_PER_TICK) {
        analyzer->now += ECT_SAMPLES_PER_TICK;
        int16_t newest = samples[ECT_SAMPLES_PER_TICK - 1];
        if (newest != analyzer->last_sample && analyzer->running && !analyzer->no_contact) {
            analyzer->last_sample = newest;
            analyzer->still_ticks = 0;
        } else if (!admit_unusual_tick(analyzer, samples)) {
            continue;
        }
        int16_t point = ect_chain_step(&analyzer->chain, samples);
        if (config->on_trace && analyzer->now > ECT_CHAIN_DELAY_SAMPLES) {
            config->on_trace(config->context, analyzer->now - 1 - ECT_CHAIN_DELAY_SAMPLES, point);
        }
        ect_standstill_step(&analyzer->standstill, &analyzer->chain, analyzer->now);
        if (ect_chain_has_ready(&analyzer->chain)) {
            ect_analyzer_take_candidates(analyzer);
        }
        if (analyzer->queue.count) {
            ect_analyzer_deliver(analyzer);
        }
        if (analyzer->chain.trace.now % CHECK_TICKS == 0) {
            run_checks(analyzer);
        }
    }
}

/* Adds as many samples to the unfinished tick as it has room for. Returns how many. */
static size_t hold_samples(ect_analyzer_t *analyzer, const int16_t *samples, size_t count)
{
    size_t fill = analyzer->tick_fill;
    size_t taken = count < ECT_SAMPLES_PER_TICK - fill ? count : ECT_SAMPLES_PER_TICK - fill;
    for (size_t i = 0; i < taken; i++) {
        analyzer->tick_samples[fill + i] = samples[i];
    }
    analyzer->tick_fill = (uint8_t)(fill + taken);
    analyzer->now += taken;
    return taken;
}

static void take_samples(ect_analyzer_t *analyzer, const int16_t *samples, size_t count)
{
    if (analyzer->tick_fill) {
        size_t taken = hold_samples(analyzer, samples, count);
        if (analyzer->tick_fill < ECT_SAMPLES_PER_TICK) {
            return;
        }
        samples += taken;
        count -= taken;
        analyzer->tick_fill = 0;
        analyzer->now -= ECT_SAMPLES_PER_TICK; /* `take_ticks` counts them */
        take_ticks(analyzer, analyzer->tick_samples, analyzer->tick_samples + ECT_SAMPLES_PER_TICK);
    }
    size_t rest = count % ECT_SAMPLES_PER_TICK;
    take_ticks(analyzer, samples, samples + count - rest);
    if (rest) {
        hold_samples(analyzer, samples + count - rest, rest);
    }
}

static void mark_loss(ect_analyzer_t *analyzer, uint64_t start, uint64_t end)
{
    ect_beat_queue_mark_loss(&analyzer->queue, start, end);
    if (end - start > HIDES_A_BEAT) {
        analyzer->standstill.last_obscured = analyzer->now;
    }
}

/* Fills a short loss with a straight line, which keeps the intervals right. */
static void bridge(ect_analyzer_t *analyzer, int16_t to)
{
    int32_t count = (int32_t)analyzer->bridge_count;
    int32_t from = analyzer->tick_fill ? analyzer->tick_samples[analyzer->tick_fill - 1]
                                       : analyzer->last_sample;
    analyzer->bridge_count = 0;
    if (count > HARMLESS_BRIDGE) {
        mark_loss(analyzer, analyzer->now, analyzer->now + (uint32_t)count);
    }
    for (int32_t i = 1; i <= count; i++) {
        int16_t sample = (int16_t)(from + (to - from) * i / (count + 1));
        take_samples(analyzer, &sample, 1);
    }
}

void ect_analyzer_feed_samples(ect_analyzer_t *analyzer, const int16_t *samples, size_t count)
{
    if (!count) {
        return;
    }
    if (analyzer->bridge_count) {
        bridge(analyzer, samples[0]);
    }
    if (analyzer->config.on_samples) {
        analyzer->config.on_samples(analyzer->config.context, analyzer->now, samples, count);
    }
    analyzer->counters.samples += count;
    take_samples(analyzer, samples, count);
}

static void lose(ect_analyzer_t *analyzer, uint32_t count)
{
    lose_signal(analyzer, ECT_SIGNAL_LOST);
    analyzer->now += (uint64_t)count + analyzer->bridge_count;
    analyzer->bridge_count = 0;
}

static void on_samples(void *context, const int16_t *samples, size_t count)
{
    ect_analyzer_t *analyzer = context;
    ect_analyzer_feed_samples(analyzer, samples, count);
    ect_cadence_count(&analyzer->cadence, (uint32_t)count);
}

static void on_dropped(void *context, uint32_t byte_count)
{
    ect_analyzer_t *analyzer = context;
    if (!analyzer->counters.samples) {
        return; /* a capture that starts in mid-frame, or boot text: time starts with the signal */
    }
    uint32_t lost = ect_cadence_dropped(&analyzer->cadence, byte_count);
    analyzer->counters.lost_samples += lost;
    if (analyzer->running && analyzer->bridge_count + lost <= LONGEST_BRIDGE) {
        analyzer->bridge_count += lost;
    } else if (analyzer->running || lost > LONGEST_BRIDGE) {
        lose(analyzer, lost);
    } else {
        analyzer->now += lost;
    }
}

static void on_contact(void *context, bool touching)
{
    ect_analyzer_t *analyzer = context;
    uint32_t lost = ect_cadence_status(&analyzer->cadence);
    if (touching == analyzer->no_contact) {
        lost = 0; /* news of contact may come outside the once-a-second rhythm */
    }
    if (lost > HARMLESS_SLIP) {
        mark_loss(analyzer, analyzer->last_status, analyzer->now + lost);
    }
    ect_chain_slip(&analyzer->chain, lost);
    analyzer->counters.lost_samples += lost;
    analyzer->now += lost;
    analyzer->last_status = analyzer->now;
    analyzer->no_contact = !touching;
    if (!touching) {
        lose_signal(analyzer, ECT_SIGNAL_LEAD_OFF);
    }
}

static ect_bmd101_sink_t sink_of(ect_analyzer_t *analyzer)
{
    return (ect_bmd101_sink_t){analyzer, on_samples, on_contact, on_dropped};
}

void ect_analyzer_feed_bytes(ect_analyzer_t *analyzer, const uint8_t *bytes, size_t count)
{
    ect_bmd101_sink_t sink = sink_of(analyzer);
    ect_bmd101_feed(&analyzer->parser, bytes, count, &sink);
}

static void flush_parser(ect_analyzer_t *analyzer)
{
    ect_bmd101_sink_t sink = sink_of(analyzer);
    ect_bmd101_flush(&analyzer->parser, &sink);
    analyzer->parser.unreported_bytes = 0;
}

void ect_analyzer_skip(ect_analyzer_t *analyzer, uint32_t count)
{
    flush_parser(analyzer);
    analyzer->cadence = (ect_cadence_t){0};
    analyzer->counters.lost_samples += count;
    lose(analyzer, count);
}

void ect_analyzer_finish(ect_analyzer_t *analyzer)
{
    flush_parser(analyzer);
    bool unexplained = analyzer->running && !analyzer->episodes.tracks[ECT_TRACK_ARREST].ongoing;
    end_stretch(analyzer);
    if (unexplained && !analyzer->classifier.readable) {
        ect_analyzer_change_state(analyzer, analyzer->last_beat, ECT_SIGNAL_NOISY);
    }
    ect_standstill_end(&analyzer->standstill, &analyzer->episodes, analyzer->now);
    ect_analyzer_end_beats(analyzer);
}

uint64_t ect_analyzer_now(const ect_analyzer_t *analyzer)
{
    return analyzer->now;
}

ect_analyzer_counters_t ect_analyzer_counters(const ect_analyzer_t *analyzer)
{
    ect_analyzer_counters_t counters = analyzer->counters;
    counters.dropped_bytes = analyzer->parser.dropped_bytes;
    counters.bad_frames = analyzer->parser.bad_frames;
    return counters;
}
