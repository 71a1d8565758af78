/* One recording at a time: the analyzer, the model and the rhythm, told to the observers. */
#ifndef ECT_PIPELINE_H
#define ECT_PIPELINE_H

#include "ect_analyzer.h"
#include "ect_model.h"
#include "ect_observer.h"
#include "ect_port.h"
#include "ect_rhythm.h"

#define ECT_PIPELINE_MAX_OBSERVERS 5
/* Half a second of the sensor's stream. */
#define ECT_PIPELINE_SLICE_BYTES 2048

/* The values are sent, so they never change. */
typedef enum {
    ECT_FAULT_NONE = 0,
    ECT_FAULT_MODEL = 1,  /* it did not load, or failed its self-test: nothing is classified */
    ECT_FAULT_LAYOUT = 2, /* it takes other features than the chain's: prepared beats alone */
} ect_fault_t;

/* Since the recording began. The cycles stay zero on a port that cannot count them. */
typedef struct {
    uint64_t analysis_cycles; /* from sensor bytes to observers, inference included */
    uint64_t inference_cycles;
    uint64_t inferences;
    uint32_t worst_inference_cycles;
    uint32_t last_inference_cycles; /* of any network */
    uint64_t gated_inferences;      /* those that the gate answered alone */
    uint64_t rhythm_cycles;         /* the rhythm network's, which the above leave out */
    uint64_t rhythm_inferences;
} ect_pipeline_cost_t;

typedef struct {
    const ect_port_t *port;
    ect_model_t *model;
    int model_error;  /* zero or an ect_model_error_t */
    int engine_error; /* zero, or why the native engine has taken over from TFLite Micro */
    uint8_t fault;    /* ect_fault_t */
    bool recording;
    ect_observer_t observers[ECT_PIPELINE_MAX_OBSERVERS];
    size_t observer_count;
    uint32_t alarm_kinds;  /* bit (1 << kind) for each grave event that is going on */
    uint32_t alarms;       /* grave events detected since the recording began */
    bool episodes_changed; /* for the application to clear */
    ect_pipeline_cost_t cost;
    ect_analyzer_t analyzer;
    ect_rhythm_t rhythm;
} ect_pipeline_t;

/* Runs the model's self-test, unless `model_error` tells that it did not load. After a fault beats
 * are still found, and labelled Q. */
void ect_pipeline_init(ect_pipeline_t *pipeline, const ect_port_t *port, ect_model_t *model,
                       int model_error);

/* The observer is copied. False when there is no room for it. */
bool ect_pipeline_observe(ect_pipeline_t *pipeline, const ect_observer_t *observer);

/* Finishes the recording that is going on, if any, and begins another. */
void ect_pipeline_start(ect_pipeline_t *pipeline, uint8_t mains_hz, bool replayed);

/* These do nothing between recordings. */
void ect_pipeline_feed(ect_pipeline_t *pipeline, const uint8_t *bytes, size_t count);
void ect_pipeline_skip(ect_pipeline_t *pipeline, uint32_t samples);
void ect_pipeline_finish(ect_pipeline_t *pipeline);

/* Runs the beat network, or any other, and counts the cost. Zero or an ect_model_error_t. */
int ect_pipeline_infer(ect_pipeline_t *pipeline, const int8_t *input, int8_t *logits);
int ect_pipeline_run_network(ect_pipeline_t *pipeline, ect_network_t network, const int8_t *input,
                             int8_t *logits);

#endif
