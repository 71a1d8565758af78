#include "ect_pipeline.h"

#include <string.h>

#define NOTIFY(pipeline, callback, ...)                                                            \
    for (const ect_observer_t *observer = (pipeline)->observers;                                   \
         observer < (pipeline)->observers + (pipeline)->observer_count; observer++) {              \
        if (observer->callback != NULL) {                                                          \
            observer->callback(__VA_ARGS__);                                                       \
        }                                                                                          \
    }

static uint32_t read_cycles(const ect_pipeline_t *pipeline)
{
    const ect_port_t *port = pipeline->port;
    return port->cycles != NULL ? port->cycles(port->context) : 0;
}

static void count_inference(ect_pipeline_t *pipeline, ect_network_t network, uint32_t start_cycles)
{
    ect_pipeline_cost_t *cost = &pipeline->cost;
    uint32_t cycles = read_cycles(pipeline) - start_cycles;
    cost->last_inference_cycles = cycles;
    if (network == ECT_NETWORK_RHYTHM) {
        cost->rhythm_inferences++;
        cost->rhythm_cycles += cycles;
        return;
    }
    cost->inferences++;
    cost->inference_cycles += cycles;
    if (cycles > cost->worst_inference_cycles) {
        cost->worst_inference_cycles = cycles;
    }
}

int ect_pipeline_run_network(ect_pipeline_t *pipeline, ect_network_t network, const int8_t *input,
                             int8_t *logits)
{
    if (pipeline->fault == ECT_FAULT_MODEL) {
        return pipeline->model_error;
    }
    uint32_t start = read_cycles(pipeline);
    int error = ect_model_run_network(pipeline->model, network, input, logits);
    count_inference(pipeline, network, start);
    return error;
}

int ect_pipeline_infer(ect_pipeline_t *pipeline, const int8_t *input, int8_t *logits)
{
    return ect_pipeline_run_network(pipeline, ECT_NETWORK_BEAT, input, logits);
}

static int classify(void *context, uint64_t sample, const ect_features_t *features,
                    int8_t logits[ECT_CLASS_COUNT])
{
    (void)sample;
    ect_pipeline_t *pipeline = context;
    uint32_t beat_runs = pipeline->model->runs[ECT_NETWORK_BEAT];
    uint32_t start = read_cycles(pipeline);
    int error = ect_model_classify(pipeline->model, (const int8_t *)features, logits);
    count_inference(pipeline, ECT_NETWORK_BEAT, start);
    pipeline->cost.gated_inferences += pipeline->model->runs[ECT_NETWORK_BEAT] == beat_runs;
    return error;
}

static int classify_rhythm(void *context, uint64_t sample, const ect_rhythm_features_t *features,
                           int8_t logits[ECT_RHYTHM_CLASS_COUNT])
{
    (void)sample;
    return ect_pipeline_run_network(context, ECT_NETWORK_RHYTHM, (const int8_t *)features, logits);
}

static void on_beat(void *context, const ect_beat_t *beat)
{
    ect_pipeline_t *pipeline = context;
    NOTIFY(pipeline, on_beat, observer->context, beat)
    ect_rhythm_add_beat(&pipeline->rhythm, beat);
}

static void on_state(void *context, uint64_t sample, ect_signal_state_t state)
{
    ect_pipeline_t *pipeline = context;
    NOTIFY(pipeline, on_state, observer->context, sample, state)
    ect_rhythm_set_state(&pipeline->rhythm, sample, state);
}

static void on_samples(void *context, uint64_t first_sample, const int16_t *samples, size_t count)
{
    ect_pipeline_t *pipeline = context;
    NOTIFY(pipeline, on_samples, observer->context, first_sample, samples, count)
}

static void on_trace(void *context, uint64_t sample, int16_t value)
{
    ect_pipeline_t *pipeline = context;
    NOTIFY(pipeline, on_trace, observer->context, sample, value)
}

static void on_event(void *context, const ect_event_t *event)
{
    ect_pipeline_t *pipeline = context;
    NOTIFY(pipeline, on_event, observer->context, event)
}

static void update_alarm(ect_pipeline_t *pipeline, const ect_episode_t *episode)
{
    uint32_t kind_bit = 1u << episode->kind;
    if (!(kind_bit & ECT_EVENT_GRAVE_MASK)) {
        return;
    }
    pipeline->alarms += episode->ongoing;
    pipeline->alarm_kinds = (pipeline->alarm_kinds & ~kind_bit) | (episode->ongoing ? kind_bit : 0);
    if (pipeline->port->set_alarm != NULL) {
        pipeline->port->set_alarm(pipeline->port->context, pipeline->alarm_kinds);
    }
}

static void on_episode(void *context, const ect_episode_t *episode)
{
    ect_pipeline_t *pipeline = context;
    update_alarm(pipeline, episode);
    NOTIFY(pipeline, on_episode, observer->context, episode)
    ect_rhythm_add_episode(&pipeline->rhythm, episode);
    pipeline->episodes_changed = true;
}

static bool fits_chain(const ect_model_t *model)
{
    ect_model_info_t rhythm;
    if (ect_model_network_info(model, ECT_NETWORK_RHYTHM, &rhythm) &&
        (rhythm.feature_layout > ECT_RHYTHM_FEATURE_LAYOUT ||
         rhythm.input_size > sizeof(ect_rhythm_features_t) ||
         rhythm.class_count != ECT_RHYTHM_CLASS_COUNT)) {
        return false;
    }
    return ect_model_takes(model, ECT_FEATURE_LAYOUT, sizeof(ect_features_t), ECT_CLASS_COUNT);
}

void ect_pipeline_init(ect_pipeline_t *pipeline, const ect_port_t *port, ect_model_t *model,
                       int model_error)
{
    memset(pipeline, 0, sizeof *pipeline);
    pipeline->port = port;
    pipeline->model = model;
    pipeline->engine_error = model_error != 0 ? 0 : model->info.tflm_error;
    pipeline->model_error = model_error != 0 ? model_error : ect_model_self_test(model);
    if (pipeline->model_error != 0) {
        pipeline->fault = ECT_FAULT_MODEL;
    } else if (!fits_chain(model)) {
        pipeline->fault = ECT_FAULT_LAYOUT;
    }
}

bool ect_pipeline_observe(ect_pipeline_t *pipeline, const ect_observer_t *observer)
{
    if (pipeline->observer_count == ECT_PIPELINE_MAX_OBSERVERS) {
        return false;
    }
    pipeline->observers[pipeline->observer_count++] = *observer;
    return true;
}

void ect_pipeline_start(ect_pipeline_t *pipeline, uint8_t mains_hz, bool replayed)
{
    ect_pipeline_finish(pipeline);

    ect_analyzer_config_t config = {
        .context = pipeline,
        .mains_hz = mains_hz,
        .on_beat = on_beat,
        .on_state = on_state,
        .on_trace = on_trace,
        .on_episode = on_episode,
    };
    for (size_t i = 0; i < pipeline->observer_count; i++) {
        if (pipeline->observers[i].on_samples != NULL) {
            config.on_samples = on_samples;
        }
    }
    if (pipeline->fault == ECT_FAULT_NONE) {
        config.classify = classify;
        config.logit_scale_q16 = pipeline->model->info.logit_scale_q16;
        ect_model_info_t rhythm;
        if (ect_model_network_info(pipeline->model, ECT_NETWORK_RHYTHM, &rhythm)) {
            config.classify_rhythm = classify_rhythm;
            config.rhythm_logit_scale_q16 = rhythm.logit_scale_q16;
        }
    }
    ect_analyzer_init(&pipeline->analyzer, &config);
    ect_rhythm_init(&pipeline->rhythm, on_event, pipeline);
    pipeline->cost = (ect_pipeline_cost_t){0};
    pipeline->alarms = 0;
    pipeline->recording = true;
    NOTIFY(pipeline, on_start, observer->context, replayed)
}

static void advance(ect_pipeline_t *pipeline)
{
    uint64_t now = ect_analyzer_now(&pipeline->analyzer);
    ect_rhythm_advance(&pipeline->rhythm, now);
    NOTIFY(pipeline, on_advance, observer->context, now)
}

void ect_pipeline_feed(ect_pipeline_t *pipeline, const uint8_t *bytes, size_t count)
{
    while (pipeline->recording && count > 0) {
        size_t slice = count < ECT_PIPELINE_SLICE_BYTES ? count : ECT_PIPELINE_SLICE_BYTES;
        NOTIFY(pipeline, on_sensor_bytes, observer->context, bytes, slice)
        uint32_t start = read_cycles(pipeline);
        ect_analyzer_feed_bytes(&pipeline->analyzer, bytes, slice);
        pipeline->cost.analysis_cycles += (uint32_t)(read_cycles(pipeline) - start);
        advance(pipeline);
        bytes += slice;
        count -= slice;
    }
}

void ect_pipeline_skip(ect_pipeline_t *pipeline, uint32_t samples)
{
    if (pipeline->recording && samples > 0) {
        NOTIFY(pipeline, on_skip, observer->context, samples)
        ect_analyzer_skip(&pipeline->analyzer, samples);
        advance(pipeline);
    }
}

void ect_pipeline_finish(ect_pipeline_t *pipeline)
{
    if (pipeline->recording) {
        pipeline->recording = false;
        ect_analyzer_finish(&pipeline->analyzer);
        ect_rhythm_finish(&pipeline->rhythm, ect_analyzer_now(&pipeline->analyzer));
        NOTIFY(pipeline, on_finish, observer->context)
    }
}
