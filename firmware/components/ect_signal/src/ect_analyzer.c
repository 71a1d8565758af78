#include "ect_analyzer.h"

#include <string.h>

#include "ect_fixed.h"

enum {
    HARMLESS_BRIDGE = ECT_MS_TO_SAMPLES(10), /* shorter than anything that the low-pass keeps */
    LONGEST_BRIDGE = ECT_MS_TO_SAMPLES(250),
    HARMLESS_SLIP = ECT_MS_TO_SAMPLES(16),
    STATUS_WAIT = ECT_MS_TO_SAMPLES(2060), /* a loss may take a status frame with it */
    HOLD_TICKS = ECT_MS_TO_TICKS(250),
    FLAT_TICKS = ECT_MS_TO_TICKS(2000),
    BEAT_MARGIN = ECT_MS_TO_SAMPLES(150), /* a change of state lies this far before its beat */
    FIRST_BEAT_WAIT = ECT_MS_TO_SAMPLES(4500),
    /* Pauses up to about this long are reported; beyond it, a lost signal is far likelier. */
    LONGEST_PAUSE = ECT_MS_TO_SAMPLES(12000),
};

void ect_analyzer_init(ect_analyzer_t *analyzer, const ect_analyzer_config_t *config)
{
    memset(analyzer, 0, sizeof *analyzer);
    analyzer->config = *config;
}

static uint64_t ago(const ect_analyzer_t *analyzer, int32_t samples)
{
    uint32_t back = (uint32_t)ect_max(samples, 1);
    return analyzer->now > back ? analyzer->now - back : 0;
}

static void deliver(ect_analyzer_t *analyzer)
{
    const ect_analyzer_config_t *config = &analyzer->config;
    bool watching = analyzer->running && analyzer->cadence.started &&
                    analyzer->now - analyzer->last_status <= STATUS_WAIT;
    uint64_t checked = watching ? analyzer->last_status : UINT64_MAX;
    ect_outbox_event_t event;
    while (ect_outbox_next(&analyzer->outbox, analyzer->now, checked, &event)) {
        analyzer->counters.beats += event.is_beat;
        if (event.is_beat && config->on_beat) {
            config->on_beat(config->context, &(ect_beat_t){event.sample, event.rr_ms, event.value});
        } else if (!event.is_beat && config->on_state) {
            config->on_state(config->context, event.sample, (ect_signal_state_t)event.value);
        }
    }
}

static void change_state(ect_analyzer_t *analyzer, uint64_t sample, ect_signal_state_t state)
{
    ect_outbox_add_state(&analyzer->outbox, sample, state);
    deliver(analyzer);
}

static void judge_ready(ect_analyzer_t *analyzer)
{
    const ect_analyzer_config_t *config = &analyzer->config;
    const ect_ready_t *ready = &analyzer->ready;
    int32_t age = ready->age_samples + analyzer->tick_fill + 1;
    uint64_t sample = ago(analyzer, age);
    int8_t logits[ECT_CLASS_COUNT];
    bool classified = config->classify &&
                      config->classify(config->context, sample, &ready->features, logits) == 0;
    analyzer->counters.candidates++;

    bool was_readable = analyzer->judge.readable;
    ect_verdict_t verdict = ect_judge_candidate(&analyzer->judge, ready, classified ? logits : NULL,
                                                config->logit_scale_q16);
    if (!verdict.is_noise) {
        ect_outbox_add_state(&analyzer->outbox, ago(analyzer, age + BEAT_MARGIN),
                             ECT_SIGNAL_READABLE);
    } else if (was_readable || verdict.is_beat || analyzer->outbox.state != ECT_SIGNAL_READABLE) {
        uint64_t since = analyzer->last_beat + BEAT_MARGIN;
        ect_outbox_add_state(&analyzer->outbox, since < sample ? since : sample, ECT_SIGNAL_NOISY);
    }
    if (verdict.is_beat) {
        ect_outbox_event_t beat = {.sample = sample,
                                   .value = (uint8_t)verdict.label,
                                   .usual_shape = ready->usual_shape,
                                   .follows_blindness = analyzer->last_blind > analyzer->last_beat};
        ect_outbox_add_beat(&analyzer->outbox, beat);
        analyzer->last_beat = sample;
    }
    deliver(analyzer);
}

static void drain_chain(ect_analyzer_t *analyzer)
{
    while (ect_chain_has_ready(&analyzer->chain)) {
        ect_chain_take(&analyzer->chain, &analyzer->ready);
        judge_ready(analyzer);
    }
}

static void end_stretch(ect_analyzer_t *analyzer)
{
    if (analyzer->running) {
        analyzer->running = false;
        ect_chain_end(&analyzer->chain);
        drain_chain(analyzer);
    }
    deliver(analyzer);
    analyzer->tick_fill = 0;
}

static void break_signal(ect_analyzer_t *analyzer, uint64_t sample, ect_signal_state_t cause)
{
    end_stretch(analyzer);
    ect_judge_distrust(&analyzer->judge);
    change_state(analyzer, sample, cause);
}

static void watch_for_silence(ect_analyzer_t *analyzer)
{
    uint64_t quiet = analyzer->now - analyzer->last_beat;
    if (quiet > (analyzer->judge.readable ? LONGEST_PAUSE : FIRST_BEAT_WAIT)) {
        ect_judge_distrust(&analyzer->judge);
        change_state(analyzer, analyzer->last_beat + BEAT_MARGIN, ECT_SIGNAL_NOISY);
    }
}

/* The clock already stands after these samples. */
static void take_tick(ect_analyzer_t *analyzer, const int16_t *samples)
{
    int16_t last = analyzer->last_sample;
    bool still =
        samples[0] == last && samples[1] == last && samples[2] == last && samples[3] == last;
    analyzer->last_sample = samples[ECT_SAMPLES_PER_TICK - 1];
    analyzer->still_ticks = still ? ect_min(analyzer->still_ticks + 1, FLAT_TICKS) : 0;
    if (analyzer->no_contact) {
        change_state(analyzer, ago(analyzer, ECT_SAMPLES_PER_TICK), ECT_SIGNAL_LEAD_OFF);
        return;
    }
    if (analyzer->still_ticks == FLAT_TICKS) {
        int32_t flat_for = analyzer->running ? FLAT_TICKS + 1 : 1;
        break_signal(analyzer, ago(analyzer, flat_for * ECT_SAMPLES_PER_TICK), ECT_SIGNAL_LEAD_OFF);
        return;
    }
    if (analyzer->still_ticks >= HOLD_TICKS) {
        analyzer->last_blind = analyzer->now;
    }
    const ect_analyzer_config_t *config = &analyzer->config;
    if (!analyzer->running) {
        ect_chain_start(&analyzer->chain, config->mains_hz, samples[0]);
        analyzer->running = true;
        analyzer->last_beat = ago(analyzer, ECT_SAMPLES_PER_TICK);
    }
    int16_t point = ect_chain_step(&analyzer->chain, samples);
    if (config->on_trace && analyzer->now > ECT_CHAIN_DELAY_SAMPLES) {
        config->on_trace(config->context, analyzer->now - 1 - ECT_CHAIN_DELAY_SAMPLES, point);
    }
    if (analyzer->chain.trace.now % ECT_TRACE_HZ == 0 &&
        ect_chain_baseline_swung(&analyzer->chain)) {
        analyzer->last_blind = analyzer->now;
    }
    if (ect_chain_has_ready(&analyzer->chain)) {
        drain_chain(analyzer);
    }
    if (analyzer->outbox.count) {
        deliver(analyzer);
    }
    watch_for_silence(analyzer);
}

static void take_samples(ect_analyzer_t *analyzer, const int16_t *samples, size_t count)
{
    while (count) {
        if (!analyzer->tick_fill && count >= ECT_SAMPLES_PER_TICK) {
            analyzer->now += ECT_SAMPLES_PER_TICK;
            take_tick(analyzer, samples);
            samples += ECT_SAMPLES_PER_TICK;
            count -= ECT_SAMPLES_PER_TICK;
            continue;
        }
        analyzer->now++;
        analyzer->tick_samples[analyzer->tick_fill++] = *samples++;
        count--;
        if (analyzer->tick_fill == ECT_SAMPLES_PER_TICK) {
            analyzer->tick_fill = 0;
            take_tick(analyzer, analyzer->tick_samples);
        }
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
        ect_outbox_doubt(&analyzer->outbox, analyzer->now, analyzer->now + (uint32_t)count);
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
    break_signal(analyzer, analyzer->now, ECT_SIGNAL_LOST);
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
        ect_outbox_doubt(&analyzer->outbox, analyzer->last_status, analyzer->now + lost);
    }
    ect_chain_slip(&analyzer->chain, lost);
    analyzer->counters.lost_samples += lost;
    analyzer->now += lost;
    analyzer->last_status = analyzer->now;
    analyzer->no_contact = !touching;
    if (!touching) {
        break_signal(analyzer, analyzer->now, ECT_SIGNAL_LEAD_OFF);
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
    bool was_running = analyzer->running;
    end_stretch(analyzer);
    if (was_running && !analyzer->judge.readable) {
        change_state(analyzer, analyzer->last_beat, ECT_SIGNAL_NOISY);
    }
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
