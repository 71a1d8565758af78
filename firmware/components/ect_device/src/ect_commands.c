/* Each command of docs/protocol.md. Fields are only ever added at the end of a reply. */
#include "ect_app_private.h"

enum { CAN_RESTART = 1, CAN_STORE_SETTINGS = 2, CAN_COUNT_CYCLES = 4, HAS_SENSOR = 8 };
enum { MODE_LIVE = 0, MODE_REPLAY = 1 };
enum { SENSOR_HOLD = 1 };
enum { SETTINGS_FROM_DEFAULTS = 1 };

#define ALL_TOPICS (ECT_TOPIC_BEATS | ECT_TOPIC_TRACE | ECT_TOPIC_SENSOR)
#define LARGEST_BODY_BYTES UINT16_MAX

typedef ect_reply_t (*command_t)(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply);

static bool is_whole(const ect_reader_t *request)
{
    return !request->failed && request->left == 0;
}

static void write_model_error(ect_writer_t *reply, int error)
{
    ect_write_text(reply, error != 0 ? ect_model_error_text(error) : "");
}

static ect_reply_t identify(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    (void)request;
    const ect_port_t *port = &app->port;
    const ect_pipeline_t *pipeline = &app->pipeline;
    size_t body_bytes =
        app->session.decoder.capacity - ECT_MESSAGE_HEADER_BYTES - ECT_FRAME_CRC_BYTES;
    ect_write_uint(reply, body_bytes < LARGEST_BODY_BYTES ? body_bytes : LARGEST_BODY_BYTES, 2);
    ect_write_uint(
        reply,
        (port->restart ? CAN_RESTART : 0) | (port->save_settings ? CAN_STORE_SETTINGS : 0) |
            (port->cycles ? CAN_COUNT_CYCLES : 0) | (port->sensor_clock_ms ? HAS_SENSOR : 0),
        2);
    ect_write_bytes(reply, port->firmware_hash, sizeof port->firmware_hash);
    ect_write_uint(reply, ECT_FEATURE_LAYOUT, 2);
    ect_write_uint(reply, pipeline->fault, 1);

    /* A model that failed only its self-test still knows which one it is. */
    bool loaded = pipeline->model_error == 0 || pipeline->model_error == ECT_MODEL_ERR_SELF_TEST;
    ect_model_info_t model = loaded ? pipeline->model->info : (ect_model_info_t){0};
    ect_write_bytes(reply, model.hash, sizeof model.hash);
    ect_write_uint(reply, model.feature_layout, 2);
    ect_write_uint(reply, model.input_size, 4);
    ect_write_uint(reply, model.class_count, 2);
    ect_write_uint(reply, (uint32_t)model.logit_scale_q16, 4);
    ect_write_uint(reply, model.macs, 4);
    ect_write_uint(reply, model.arena_bytes, 4);
    ect_write_uint(reply, model.engine, 1);

    ect_write_text(reply, port->name);
    ect_write_text(reply, port->version);
    write_model_error(reply, pipeline->model_error);

    write_model_error(reply, pipeline->engine_error);
    for (int network = ECT_NETWORK_GATE; network <= ECT_NETWORK_RHYTHM; network++) {
        ect_model_info_t companion = {0};
        if (loaded) {
            ect_model_network_info(pipeline->model, (ect_network_t)network, &companion);
        }
        ect_write_bytes(reply, companion.hash, sizeof companion.hash);
        ect_write_uint(reply, companion.input_size, 4);
        ect_write_uint(reply, companion.class_count, 2);
    }
    return ECT_REPLY_OK;
}

static ect_reply_t reset(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    (void)reply;
    uint8_t mode = (uint8_t)ect_read_uint(request, 1);
    uint8_t mains_hz = (uint8_t)ect_read_uint(request, 1);
    uint8_t topics = (uint8_t)ect_read_uint(request, 1);
    if (!is_whole(request) || mode > MODE_REPLAY || (topics & ~ALL_TOPICS) ||
        (mains_hz != 0 && mains_hz != 50 && mains_hz != 60)) {
        return ECT_REPLY_BAD_REQUEST;
    }
    if (mode == MODE_REPLAY && app->pipeline.fault != ECT_FAULT_NONE) {
        return app->pipeline.fault == ECT_FAULT_LAYOUT ? ECT_REPLY_MODEL_LAYOUT
                                                       : ECT_REPLY_MODEL_FAULT;
    }
    ect_app_start(app, mode == MODE_REPLAY, mains_hz);
    ect_records_subscribe(&app->records, topics);
    return ECT_REPLY_OK;
}

static ect_reply_t write_progress(ect_app_t *app, size_t consumed, ect_writer_t *reply)
{
    ect_write_uint(reply, ect_analyzer_now(&app->pipeline.analyzer), 8);
    ect_write_uint(reply, consumed, 2);

    /* These two are known only once the records are out. */
    ect_writer_t backlog = {.bytes = reply->bytes + reply->length, .capacity = 5};
    ect_write_uint(reply, 0, backlog.capacity);
    bool more = ect_records_take(&app->records, reply);
    ect_write_uint(&backlog, app->records.dropped, 4);
    ect_write_uint(&backlog, more, 1);
    return ECT_REPLY_OK;
}

static ect_reply_t stream(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    if (!app->replaying || !app->pipeline.recording) {
        return ECT_REPLY_WRONG_MODE;
    }
    size_t consumed = 0;
    while (request->left > 0 && ect_records_has_room(&app->records)) {
        size_t slice =
            request->left < ECT_RECORDS_SENSOR_BYTES ? request->left : ECT_RECORDS_SENSOR_BYTES;
        ect_pipeline_feed(&app->pipeline, ect_read_bytes(request, slice), slice);
        consumed += slice;
    }
    ect_app_publish(app, false);
    return write_progress(app, consumed, reply);
}

static ect_reply_t finish(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    (void)request;
    /* Nothing would start a wearer's recording again. */
    if (!app->replaying && app->port.sensor_clock_ms != NULL) {
        return ECT_REPLY_WRONG_MODE;
    }
    ect_app_finish(app);
    return write_progress(app, 0, reply);
}

static ect_reply_t poll_records(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    (void)request;
    return write_progress(app, 0, reply);
}

static ect_reply_t subscribe(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    uint8_t topics = (uint8_t)ect_read_uint(request, 1);
    if (!is_whole(request) || (topics & ~ALL_TOPICS)) {
        return ECT_REPLY_BAD_REQUEST;
    }
    ect_records_subscribe(&app->records, topics);
    return write_progress(app, 0, reply);
}

static ect_reply_t play_sensor(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    uint32_t elapsed_ms = (uint32_t)ect_read_uint(request, 4);
    uint8_t flags = (uint8_t)ect_read_uint(request, 1);
    if (request->failed || (flags & ~SENSOR_HOLD)) {
        return ECT_REPLY_BAD_REQUEST;
    }
    if (app->port.sensor_clock_ms != NULL) {
        return ECT_REPLY_UNSUPPORTED;
    }
    if (app->replaying || !app->pipeline.recording) {
        return ECT_REPLY_WRONG_MODE;
    }
    ect_app_receive_sensor(app, request->next, request->left);
    app->console_clock_ms += elapsed_ms;
    app->held = flags & SENSOR_HOLD;
    ect_app_poll(app);
    return write_progress(app, request->left, reply);
}

static ect_reply_t write_logits(ect_pipeline_t *pipeline, ect_network_t network,
                                const ect_reader_t *input, ect_writer_t *reply)
{
    if (pipeline->fault == ECT_FAULT_MODEL) {
        return ECT_REPLY_MODEL_FAULT;
    }
    ect_model_info_t info;
    if (!ect_model_network_info(pipeline->model, network, &info)) {
        return ECT_REPLY_UNSUPPORTED;
    }
    if (input->left != info.input_size) {
        return ECT_REPLY_BAD_REQUEST;
    }
    int8_t logits[ECT_MODEL_MAX_CLASSES];
    if (ect_pipeline_run_network(pipeline, network, (const int8_t *)input->next, logits) != 0) {
        return ECT_REPLY_MODEL_FAULT;
    }
    ect_write_uint(reply, pipeline->cost.last_inference_cycles, 4);
    ect_write_bytes(reply, logits, info.class_count);
    return ECT_REPLY_OK;
}

static ect_reply_t classify(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    return write_logits(&app->pipeline, ECT_NETWORK_BEAT, request, reply);
}

static ect_reply_t run_network(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    uint8_t network = (uint8_t)ect_read_uint(request, 1);
    if (request->failed || network >= ECT_NETWORK_COUNT) {
        return ECT_REPLY_BAD_REQUEST;
    }
    return write_logits(&app->pipeline, (ect_network_t)network, request, reply);
}

void ect_counter_write(ect_writer_t *counters, const char *name, uint64_t value)
{
    size_t start = counters->length;
    ect_write_text(counters, name);
    ect_write_uint(counters, value, 8);
    if (counters->failed) {
        counters->length = start;
    }
}

static ect_reply_t read_counters(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    (void)request;
    ect_analyzer_counters_t chain = ect_analyzer_counters(&app->pipeline.analyzer);
    ect_counter_write(reply, "samples", chain.samples);
    ect_counter_write(reply, "lost_samples", chain.lost_samples);
    ect_counter_write(reply, "dropped_bytes", chain.dropped_bytes);
    ect_counter_write(reply, "bad_frames", chain.bad_frames);
    ect_counter_write(reply, "candidates", chain.candidates);
    ect_counter_write(reply, "beats", chain.beats);
    ect_counter_write(reply, "alarms", app->pipeline.alarms);

    const ect_intake_counters_t *intake = &app->intake.counters;
    ect_counter_write(reply, "queue_bytes", intake->bytes);
    ect_counter_write(reply, "queue_dropped_bytes", intake->dropped_bytes);
    ect_counter_write(reply, "queue_overflows", intake->overflows);
    ect_counter_write(reply, "sensor_silences", intake->silences);

    const ect_pipeline_cost_t *cost = &app->pipeline.cost;
    ect_counter_write(reply, "analysis_cycles", cost->analysis_cycles);
    ect_counter_write(reply, "inferences", cost->inferences);
    ect_counter_write(reply, "inference_cycles", cost->inference_cycles);
    ect_counter_write(reply, "worst_inference_cycles", cost->worst_inference_cycles);
    ect_counter_write(reply, "gated_inferences", cost->gated_inferences);
    ect_counter_write(reply, "rhythm_inferences", cost->rhythm_inferences);
    ect_counter_write(reply, "rhythm_cycles", cost->rhythm_cycles);
    ect_counter_write(reply, "engine_fallback", app->pipeline.engine_error != 0);

    ect_counter_write(reply, "console_bad_frames", app->session.decoder.bad_frames);
    ect_counter_write(reply, "console_repeats", app->session.repeats);
    ect_counter_write(reply, "console_dropped_replies", app->session.dropped_replies);
    if (app->port.write_counters != NULL) {
        app->port.write_counters(app->port.context, reply);
    }
    return ECT_REPLY_OK;
}

static ect_reply_t read_status(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    (void)request;
    ect_app_publish(app, true);
    const ect_app_status_t *status = &app->status;
    const ect_rhythm_summary_t *rhythm = &status->rhythm;
    ect_write_uint(reply, rhythm->elapsed_samples, 8);
    ect_write_uint(reply, rhythm->unreadable_samples, 8);
    for (int label = ECT_LABEL_N; label <= ECT_LABEL_Q; label++) {
        ect_write_uint(reply, rhythm->labels[label], 4);
    }
    ect_write_uint(reply, rhythm->rate_bpm, 2);
    ect_write_uint(reply, rhythm->recent_hrv.rmssd_ms_x10, 2);
    ect_write_uint(reply, rhythm->pvc_burden_percent_x100, 2);
    ect_write_uint(reply, rhythm->active & ((1u << ECT_EVENT_BEAT_KIND_COUNT) - 1), 1);
    ect_write_uint(reply, rhythm->state, 1);
    ect_write_uint(reply, status->link, 1);
    ect_write_uint(reply, status->replaying, 1);
    ect_write_uint(reply, status->sensor_silent, 1);
    ect_write_uint(reply, rhythm->active, 4);
    ect_write_uint(reply, rhythm->irregular_samples, 8);
    return ECT_REPLY_OK;
}

static ect_reply_t read_settings(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    (void)request;
    ect_write_uint(reply, app->settings_origin, 1);
    ect_settings_describe(&app->settings, reply);
    return ECT_REPLY_OK;
}

static ect_reply_t write_settings(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    uint8_t flags = (uint8_t)ect_read_uint(request, 1);
    if (request->failed || (flags & ~SETTINGS_FROM_DEFAULTS)) {
        return ECT_REPLY_BAD_REQUEST;
    }
    ect_settings_t settings = app->settings;
    if (flags & SETTINGS_FROM_DEFAULTS) {
        ect_settings_set_defaults(&settings);
    } else if (app->settings_origin == ECT_SETTINGS_NEWER) {
        return ECT_REPLY_WRONG_MODE; /* one change must not wipe what newer firmware stored */
    }
    uint8_t bad_key;
    if (!ect_settings_apply(&settings, request, &bad_key)) {
        ect_write_uint(reply, bad_key, 1);
        return ECT_REPLY_BAD_SETTING;
    }
    if (!ect_app_save_settings(app, &settings)) {
        return ECT_REPLY_STORAGE;
    }
    ect_app_publish(app, false);
    return read_settings(app, request, reply);
}

/* The session restarts the device, once the reply is out. */
static ect_reply_t restart(ect_app_t *app, ect_reader_t *request, ect_writer_t *reply)
{
    (void)request;
    (void)reply;
    return app->port.restart != NULL ? ECT_REPLY_OK : ECT_REPLY_UNSUPPORTED;
}

static const struct {
    command_t run;
    bool has_body;
} s_commands[] = {
    [ECT_COMMAND_IDENTIFY] = {identify, false},
    [ECT_COMMAND_RESET] = {reset, true},
    [ECT_COMMAND_STREAM] = {stream, true},
    [ECT_COMMAND_FINISH] = {finish, false},
    [ECT_COMMAND_POLL] = {poll_records, false},
    [ECT_COMMAND_CLASSIFY] = {classify, true},
    [ECT_COMMAND_COUNTERS] = {read_counters, false},
    [ECT_COMMAND_STATUS] = {read_status, false},
    [ECT_COMMAND_READ_SETTINGS] = {read_settings, false},
    [ECT_COMMAND_WRITE_SETTINGS] = {write_settings, true},
    [ECT_COMMAND_RESTART] = {restart, false},
    [ECT_COMMAND_SUBSCRIBE] = {subscribe, true},
    [ECT_COMMAND_PLAY_SENSOR] = {play_sensor, true},
    [ECT_COMMAND_RUN_NETWORK] = {run_network, true},
};

ect_reply_t ect_command_run(ect_app_t *app, uint8_t command, ect_reader_t *request,
                            ect_writer_t *reply)
{
    if (command >= sizeof s_commands / sizeof *s_commands || s_commands[command].run == NULL) {
        return ECT_REPLY_UNKNOWN_COMMAND;
    }
    if (request->left > (s_commands[command].has_body ? LARGEST_BODY_BYTES : 0)) {
        return ECT_REPLY_BAD_REQUEST;
    }
    return s_commands[command].run(app, request, reply);
}
