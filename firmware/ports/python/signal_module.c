/* ectopy._signal: the analyzer, with its output gathered into byte strings. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "ect_analyzer.h"
#include "ect_model.h"

#define MODEL_CAPSULE "ectopy._engine.model"

/* The first three are rows of BEAT_DTYPE, STATE_DTYPE and EPISODE_DTYPE: packed, little-endian. */
enum { BEATS, STATES, EPISODES, TRACE, SAMPLES, INPUT_TIMES, INPUTS, OUTPUT_COUNT };

/* Whose inputs are kept, for training. */
enum { KEEP_NONE, KEEP_CANDIDATES, KEEP_RHYTHM_WINDOWS, KEEP_INTERVALS };

typedef struct {
    uint8_t *bytes;
    size_t size;
    size_t capacity;
} output_t;

typedef struct {
    PyObject_HEAD ect_analyzer_t analyzer;
    PyObject *classifier; /* keeps `model` or `logits` alive */
    ect_model_t *model;
    const char *logits; /* recorded ones, one row for each candidate in turn */
    size_t logit_bytes;
    ect_irregular_weights_t irregular_weights; /* in place of the built-in ones */
    output_t outputs[OUTPUT_COUNT];
    uint64_t trace_ticks;
    int kept_inputs;
    bool out_of_memory;
    bool busy;
} analyzer_object_t;

static void append(analyzer_object_t *self, int which, const void *bytes, size_t size)
{
    output_t *output = &self->outputs[which];
    if (output->capacity - output->size < size) {
        size_t capacity = 2 * (output->size + size);
        uint8_t *grown = PyMem_RawRealloc(output->bytes, capacity);
        if (!grown) {
            self->out_of_memory = true;
            return;
        }
        output->bytes = grown;
        output->capacity = capacity;
    }
    memcpy(output->bytes + output->size, bytes, size);
    output->size += size;
}

static void append_unsigned(analyzer_object_t *self, int which, uint64_t value, size_t size)
{
    uint8_t bytes[8];
    for (size_t i = 0; i < size; i++) {
        bytes[i] = (uint8_t)(value >> 8 * i);
    }
    append(self, which, bytes, size);
}

static void keep_input(analyzer_object_t *self, uint64_t sample, const void *input, size_t size)
{
    append_unsigned(self, INPUT_TIMES, sample, 8);
    append(self, INPUTS, input, size);
}

static int classify(void *context, uint64_t sample, const ect_features_t *features, int8_t *logits)
{
    analyzer_object_t *self = context;
    if (self->kept_inputs == KEEP_CANDIDATES) {
        keep_input(self, sample, features, sizeof *features);
    }
    if (self->model) {
        return ect_model_classify(self->model, (const int8_t *)features, logits);
    }
    if (self->logit_bytes < ECT_CLASS_COUNT) {
        return -1;
    }
    memcpy(logits, self->logits, ECT_CLASS_COUNT);
    self->logits += ECT_CLASS_COUNT;
    self->logit_bytes -= ECT_CLASS_COUNT;
    return 0;
}

static int classify_rhythm(void *context, uint64_t sample, const ect_rhythm_features_t *features,
                           int8_t *logits)
{
    analyzer_object_t *self = context;
    if (self->kept_inputs == KEEP_RHYTHM_WINDOWS) {
        keep_input(self, sample, features, sizeof *features);
    }
    return self->model ? ect_model_run_network(self->model, ECT_NETWORK_RHYTHM,
                                               (const int8_t *)features, logits)
                       : -1;
}

static int32_t score_irregularity(void *context, uint64_t sample, const int8_t *features)
{
    analyzer_object_t *self = context;
    if (self->kept_inputs == KEEP_INTERVALS) {
        keep_input(self, sample, features, ECT_IRREGULAR_FEATURE_COUNT);
    }
    return ect_irregular_odds(&self->irregular_weights, features);
}

static void on_beat(void *self, const ect_beat_t *beat)
{
    append_unsigned(self, BEATS, beat->sample, 8);
    append_unsigned(self, BEATS, beat->rr_ms, 2);
    append_unsigned(self, BEATS, beat->label, 1);
}

static void on_state(void *self, uint64_t sample, ect_signal_state_t state)
{
    append_unsigned(self, STATES, sample, 8);
    append_unsigned(self, STATES, state, 1);
}

static void on_episode(void *self, const ect_episode_t *episode)
{
    if (!episode->ongoing) {
        append_unsigned(self, EPISODES, episode->start_sample, 8);
        append_unsigned(self, EPISODES, episode->end_sample, 8);
        append_unsigned(self, EPISODES, episode->told_sample, 8);
        append_unsigned(self, EPISODES, episode->beats, 4);
        append_unsigned(self, EPISODES, episode->kind, 1);
    }
}

static void on_samples(void *self, uint64_t first_sample, const int16_t *samples, size_t count)
{
    (void)first_sample;
    append(self, SAMPLES, samples, count * sizeof *samples);
}

/* Time without signal becomes zeros, so that a point's index is its time. */
static void on_trace(void *context, uint64_t sample, int16_t value)
{
    static const int16_t zero = 0;
    analyzer_object_t *self = context;
    uint64_t tick = sample / ECT_SAMPLES_PER_TICK;
    for (; self->trace_ticks <= tick; self->trace_ticks++) {
        append(self, TRACE, tick - self->trace_ticks > 4 ? &zero : &value, sizeof value);
    }
}

static int take_classifier(analyzer_object_t *self, PyObject *classifier)
{
    self->classifier = Py_NewRef(classifier);
    if (PyBytes_Check(classifier)) {
        self->logits = PyBytes_AS_STRING(classifier);
        self->logit_bytes = (size_t)PyBytes_GET_SIZE(classifier);
        return 0;
    }
    self->model = PyCapsule_GetPointer(classifier, MODEL_CAPSULE);
    if (self->model && !ect_model_takes(self->model, ECT_FEATURE_LAYOUT, sizeof(ect_features_t),
                                        ECT_CLASS_COUNT)) {
        PyErr_SetString(PyExc_ValueError, "the model does not take the chain's features");
    }
    return PyErr_Occurred() ? -1 : 0;
}

static PyObject *analyzer_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    static char *names[] = {"classifier", "logit_scale_q16", "mains_hz",          "trace",
                            "samples",    "inputs",          "irregular_weights", NULL};
    PyObject *classifier;
    int scale, trace = 0, samples = 0, inputs = KEEP_NONE;
    unsigned char mains_hz;
    const char *weights = NULL;
    Py_ssize_t weight_bytes = 0;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "Oib|$ppiz#", names, &classifier, &scale,
                                     &mains_hz, &trace, &samples, &inputs, &weights,
                                     &weight_bytes)) {
        return NULL;
    }
    if (weights && weight_bytes != sizeof(ect_irregular_weights_t)) {
        return PyErr_Format(PyExc_ValueError, "the weights have the wrong size");
    }
    analyzer_object_t *self = (analyzer_object_t *)type->tp_alloc(type, 0);
    if (!self || take_classifier(self, classifier) < 0) {
        Py_XDECREF(self);
        return NULL;
    }
    self->kept_inputs = inputs;
    if (weights) {
        memcpy(&self->irregular_weights, weights, sizeof self->irregular_weights);
    }
    ect_model_info_t rhythm = {0};
    bool reads_rhythm =
        inputs == KEEP_RHYTHM_WINDOWS ||
        (self->model && ect_model_network_info(self->model, ECT_NETWORK_RHYTHM, &rhythm) &&
         ect_rhythm_features_fit(rhythm.feature_layout, rhythm.input_size, rhythm.class_count));
    ect_analyzer_config_t config = {
        .context = self,
        .mains_hz = mains_hz,
        .logit_scale_q16 = scale,
        .classify = classify,
        .on_beat = on_beat,
        .on_state = on_state,
        .on_episode = on_episode,
        .classify_rhythm = reads_rhythm ? classify_rhythm : NULL,
        .rhythm_logit_scale_q16 = rhythm.logit_scale_q16,
        .classify_every_second = inputs == KEEP_RHYTHM_WINDOWS,
        .score_irregularity = weights || inputs == KEEP_INTERVALS ? score_irregularity : NULL,
        .on_samples = samples ? on_samples : NULL,
        .on_trace = trace ? on_trace : NULL,
    };
    ect_analyzer_init(&self->analyzer, &config);
    return (PyObject *)self;
}

static void analyzer_dealloc(PyObject *object)
{
    analyzer_object_t *self = (analyzer_object_t *)object;
    for (int i = 0; i < OUTPUT_COUNT; i++) {
        PyMem_RawFree(self->outputs[i].bytes);
    }
    Py_XDECREF(self->classifier);
    Py_TYPE(object)->tp_free(object);
}

static PyObject *take_outputs(analyzer_object_t *self)
{
    PyObject *result = self->out_of_memory ? PyErr_NoMemory() : PyTuple_New(OUTPUT_COUNT);
    for (int i = 0; result && i < OUTPUT_COUNT; i++) {
        output_t *output = &self->outputs[i];
        PyObject *bytes =
            PyBytes_FromStringAndSize((char *)output->bytes, (Py_ssize_t)output->size);
        output->size = 0;
        if (!bytes || PyTuple_SetItem(result, i, bytes) < 0) {
            Py_CLEAR(result);
        }
    }
    return result;
}

typedef enum { FEED_BYTES, FEED_SAMPLES, FINISH } step_t;

static PyObject *run_step(PyObject *object, PyObject *data, step_t step)
{
    analyzer_object_t *self = (analyzer_object_t *)object;
    Py_buffer view = {0};
    if (self->busy) {
        return PyErr_Format(PyExc_RuntimeError, "the analyzer is in use by another thread");
    }
    if (step != FINISH && PyObject_GetBuffer(data, &view, PyBUF_SIMPLE) < 0) {
        return NULL;
    }
    self->busy = true;
    PyThreadState *thread = PyEval_SaveThread();
    if (step == FEED_BYTES) {
        ect_analyzer_feed_bytes(&self->analyzer, view.buf, (size_t)view.len);
    } else if (step == FEED_SAMPLES) {
        ect_analyzer_feed_samples(&self->analyzer, view.buf, (size_t)view.len / sizeof(int16_t));
    } else {
        ect_analyzer_finish(&self->analyzer);
    }
    PyEval_RestoreThread(thread);
    self->busy = false;
    PyBuffer_Release(&view);
    return take_outputs(self);
}

static PyObject *feed_bytes(PyObject *self, PyObject *data)
{
    return run_step(self, data, FEED_BYTES);
}

static PyObject *feed_samples(PyObject *self, PyObject *data)
{
    return run_step(self, data, FEED_SAMPLES);
}

static PyObject *finish(PyObject *self, PyObject *unused)
{
    return run_step(self, unused, FINISH);
}

static PyObject *now(PyObject *self, PyObject *Py_UNUSED(unused))
{
    return PyLong_FromUnsignedLongLong(ect_analyzer_now(&((analyzer_object_t *)self)->analyzer));
}

static PyObject *counters(PyObject *self, PyObject *Py_UNUSED(unused))
{
    ect_analyzer_counters_t counts = ect_analyzer_counters(&((analyzer_object_t *)self)->analyzer);
#define COUNTER(name) #name, (unsigned long long)counts.name
    return Py_BuildValue("{sKsKsKsKsKsK}", COUNTER(samples), COUNTER(lost_samples),
                         COUNTER(dropped_bytes), COUNTER(bad_frames), COUNTER(candidates),
                         COUNTER(beats));
}

static PyMethodDef s_methods[] = {
    {"feed_bytes", feed_bytes, METH_O, NULL},  {"feed_samples", feed_samples, METH_O, NULL},
    {"finish", finish, METH_NOARGS, NULL},     {"now", now, METH_NOARGS, NULL},
    {"counters", counters, METH_NOARGS, NULL}, {NULL, NULL, 0, NULL},
};

static PyTypeObject s_analyzer_type = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "ectopy._signal.Analyzer",
    .tp_basicsize = sizeof(analyzer_object_t),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = analyzer_new,
    .tp_dealloc = analyzer_dealloc,
    .tp_methods = s_methods,
};

static PyModuleDef s_module = {PyModuleDef_HEAD_INIT, .m_name = "ectopy._signal", .m_size = -1};

PyMODINIT_FUNC PyInit__signal(void)
{
    PyObject *module = PyModule_Create(&s_module);
#define ADD_CONSTANT(name) (PyModule_AddIntConstant(module, #name, ECT_##name) < 0)
    if (!module || PyModule_AddType(module, &s_analyzer_type) < 0 || ADD_CONSTANT(FEATURE_LAYOUT) ||
        ADD_CONSTANT(FEATURE_ONE) || ADD_CONSTANT(WINDOW_SAMPLES) ||
        ADD_CONSTANT(WINDOW_CHANNELS) || ADD_CONSTANT(PARAM_COUNT) ||
        ADD_CONSTANT(RHYTHM_FEATURE_LAYOUT) || ADD_CONSTANT(RHYTHM_WINDOW_SAMPLES) ||
        ADD_CONSTANT(RHYTHM_WINDOW_CHANNELS) || ADD_CONSTANT(RHYTHM_PARAM_COUNT) ||
        ADD_CONSTANT(IRREGULAR_FEATURE_COUNT) || ADD_CONSTANT(IRREGULAR_HIDDEN) ||
        PyModule_AddIntMacro(module, KEEP_CANDIDATES) < 0 ||
        PyModule_AddIntMacro(module, KEEP_RHYTHM_WINDOWS) < 0 ||
        PyModule_AddIntMacro(module, KEEP_INTERVALS) < 0) {
        Py_CLEAR(module);
    }
    return module;
}
