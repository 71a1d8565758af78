#include "ect_app_private.h"

#include <string.h>

/* For what other tasks share. */
static void copy_locked(const ect_app_t *app, void *to, const void *from, size_t size)
{
    const ect_port_t *port = &app->port;
    if (port->lock != NULL) {
        port->lock(port->context);
    }
    memcpy(to, from, size);
    if (port->unlock != NULL) {
        port->unlock(port->context);
    }
}

static void load_settings(ect_app_t *app)
{
    uint8_t stored[ECT_SETTINGS_MAX_BYTES];
    int count = app->port.load_settings != NULL
                    ? app->port.load_settings(app->port.context, stored, sizeof stored)
                    : 0;
    if (count < 0) {
        ect_settings_set_defaults(&app->settings);
        app->settings_origin = ECT_SETTINGS_CORRUPT;
    } else {
        app->settings_origin = ect_settings_decode(&app->settings, stored, (size_t)count);
    }
}

bool ect_app_save_settings(ect_app_t *app, const ect_settings_t *settings)
{
    uint8_t stored[ECT_SETTINGS_MAX_BYTES];
    ect_writer_t writer = {.bytes = stored, .capacity = sizeof stored};
    ect_settings_encode(settings, &writer);
    if (writer.failed || app->port.save_settings == NULL ||
        app->port.save_settings(app->port.context, stored, writer.length) != 0) {
        return false;
    }
    copy_locked(app, &app->settings, settings, sizeof *settings);
    app->settings_origin = ECT_SETTINGS_STORED;
    return true;
}

static bool status_is_stale(const ect_app_t *app)
{
    const ect_app_status_t *shown = &app->status;
    return app->pipeline.episodes_changed || app->link != shown->link ||
           app->intake.silent != shown->sensor_silent ||
           app->settings_origin != shown->settings_origin ||
           ect_analyzer_now(&app->pipeline.analyzer) >=
               shown->rhythm.elapsed_samples + ECT_SENSOR_HZ;
}

void ect_app_publish(ect_app_t *app, bool forced)
{
    if (!forced && !status_is_stale(app)) {
        return;
    }
    ect_pipeline_t *pipeline = &app->pipeline;
    ect_app_status_t status = {
        .model_error = pipeline->model_error,
        .engine_error = pipeline->engine_error,
        .fault = pipeline->fault,
        .link = app->link,
        .settings_origin = app->settings_origin,
        .sensor_silent = app->intake.silent,
        .replaying = app->replaying,
    };
    pipeline->episodes_changed = false;
    ect_rhythm_summarize(&pipeline->rhythm, &status.rhythm);
    copy_locked(app, &app->status, &status, sizeof status);
}

void ect_app_init(ect_app_t *app, const ect_app_config_t *config)
{
    memset(app, 0, sizeof *app);
    app->port = config->port;
    load_settings(app);
    ect_frame_decoder_init(&app->session.decoder, config->request_buffer, config->request_bytes);
    ect_pipeline_init(&app->pipeline, &app->port, config->model, config->model_error);
    ect_rhythm_init(&app->pipeline.rhythm, NULL, NULL);

    ect_observer_t console = ect_records_observer(&app->records);
    ect_app_observe(app, &console);
    ect_app_publish(app, true);
}

bool ect_app_observe(ect_app_t *app, const ect_observer_t *observer)
{
    return ect_pipeline_observe(&app->pipeline, observer);
}

uint32_t ect_app_now_ms(const ect_app_t *app)
{
    const ect_port_t *port = &app->port;
    return port->sensor_clock_ms != NULL ? port->sensor_clock_ms(port->context)
                                         : app->console_clock_ms;
}

void ect_app_start(ect_app_t *app, bool replayed, uint8_t mains_hz)
{
    app->started = true;
    app->replaying = replayed;
    app->held = false;
    ect_pipeline_start(&app->pipeline, mains_hz != 0 ? mains_hz : app->settings.mains_hz, replayed);
    ect_intake_start(&app->intake, ect_app_now_ms(app));
    ect_app_publish(app, true);
}

void ect_app_poll(ect_app_t *app)
{
    ect_app_poll_block(app, NULL, 0);
}

void ect_app_poll_block(ect_app_t *app, const uint8_t *bytes, size_t count)
{
    uint32_t now_ms = ect_app_now_ms(app);
    if (!app->started ||
        (app->replaying && now_ms - app->session.heard_ms >= ECT_APP_REPLAY_TIMEOUT_MS)) {
        ect_app_start(app, false, 0);
        ect_records_subscribe(&app->records, 0);
    } else if (app->replaying) {
        ect_intake_start(&app->intake, now_ms);
    } else if (!app->held) {
        ect_intake_poll_block(&app->intake, &app->pipeline, now_ms, bytes, count);
    }
    ect_app_publish(app, false);
}

void ect_app_finish(ect_app_t *app)
{
    ect_pipeline_finish(&app->pipeline);
    ect_app_publish(app, true);
}

void ect_app_receive_sensor(ect_app_t *app, const uint8_t *bytes, size_t count)
{
    ect_queue_push(&app->intake.queue, bytes, count);
}

void ect_app_set_link(ect_app_t *app, ect_link_t link)
{
    app->link = (uint8_t)link;
}

void ect_app_read_status(const ect_app_t *app, ect_app_status_t *status)
{
    copy_locked(app, status, &app->status, sizeof *status);
}

void ect_app_read_settings(const ect_app_t *app, ect_settings_t *settings)
{
    copy_locked(app, settings, &app->settings, sizeof *settings);
}
