#include "ect_intake.h"

/* A frame of 8 bytes for each sample, and a status frame of 22. */
#define SENSOR_BYTES_PER_SECOND (8 * ECT_SENSOR_HZ + 22)
#define MS_PER_SECOND 1000

/* What waits lies in one piece, or in two where the queue wraps. */
#define QUEUE_PIECES 2

void ect_intake_start(ect_intake_t *intake, uint32_t now_ms)
{
    for (int piece = 0; piece < QUEUE_PIECES; piece++) {
        const uint8_t *bytes;
        ect_queue_consume(&intake->queue, ect_queue_peek(&intake->queue, &bytes));
    }
    ect_queue_take_gap(&intake->queue);
    intake->counters = (ect_intake_counters_t){0};
    intake->accounted_ms = now_ms;
    intake->sample_fraction = 0;
    intake->silent = false;
}

static void drain(ect_intake_t *intake, ect_pipeline_t *pipeline)
{
    for (int piece = 0; piece < QUEUE_PIECES; piece++) {
        const uint8_t *bytes;
        size_t count = ect_queue_peek(&intake->queue, &bytes);
        if (count == 0) {
            break;
        }
        ect_pipeline_feed(pipeline, bytes, count);
        ect_queue_consume(&intake->queue, count);
        intake->counters.bytes += count;
    }

    uint32_t gap = ect_queue_take_gap(&intake->queue);
    if (gap > 0) {
        intake->counters.overflows++;
        intake->counters.dropped_bytes += gap;
        /* Rounded up, so that the smallest gap still breaks the RR interval. */
        uint32_t rest = gap % SENSOR_BYTES_PER_SECOND * ECT_SENSOR_HZ + SENSOR_BYTES_PER_SECOND - 1;
        ect_pipeline_skip(pipeline, gap / SENSOR_BYTES_PER_SECOND * ECT_SENSOR_HZ +
                                        rest / SENSOR_BYTES_PER_SECOND);
    }
}

void ect_intake_poll(ect_intake_t *intake, ect_pipeline_t *pipeline, uint32_t now_ms)
{
    ect_intake_poll_block(intake, pipeline, now_ms, NULL, 0);
}

void ect_intake_poll_block(ect_intake_t *intake, ect_pipeline_t *pipeline, uint32_t now_ms,
                           const uint8_t *bytes, size_t count)
{
    uint32_t quiet_ms = now_ms - intake->accounted_ms;
    uint64_t before = ect_analyzer_now(&pipeline->analyzer);
    drain(intake, pipeline);
    ect_pipeline_feed(pipeline, bytes, count);
    intake->counters.bytes += count;

    /* Bytes that hold no sample, as at a wrong baud rate, are silence too. */
    if (ect_analyzer_now(&pipeline->analyzer) != before) {
        intake->silent = false;
    } else if (intake->silent || quiet_ms >= ECT_INTAKE_SILENCE_MS) {
        intake->counters.silences += !intake->silent;
        intake->silent = true;
        uint32_t fraction = quiet_ms % MS_PER_SECOND * ECT_SENSOR_HZ + intake->sample_fraction;
        intake->sample_fraction = fraction % MS_PER_SECOND;
        ect_pipeline_skip(pipeline,
                          quiet_ms / MS_PER_SECOND * ECT_SENSOR_HZ + fraction / MS_PER_SECOND);
    } else {
        return;
    }
    intake->accounted_ms = now_ms;
}
