/* ectopy._rhythm: the device's rhythm summary, run over a finished recording. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "ect_rhythm.h"

/* The rows of BEAT_DTYPE, STATE_DTYPE and EPISODE_DTYPE: packed and little-endian. */
#define BEAT_ROW_BYTES 11
#define STATE_ROW_BYTES 9
#define EPISODE_ROW_BYTES 29

static uint64_t read_unsigned(const uint8_t *bytes, int size)
{
    uint64_t value = 0;
    while (size-- > 0) {
        value = value << 8 | bytes[size];
    }
    return value;
}

static void collect_event(void *events, const ect_event_t *event)
{
    if (PyErr_Occurred()) {
        return;
    }
    PyObject *row = Py_BuildValue("(BKKI)", event->kind, (unsigned long long)event->start_sample,
                                  (unsigned long long)event->end_sample, (unsigned)event->beats);
    if (row) {
        PyList_Append(events, row);
        Py_DECREF(row);
    }
}

/* A beat on the very edge of unreadable time is on its readable side. */
static bool state_comes_first(const uint8_t *state, const uint8_t *beat)
{
    uint64_t state_sample = read_unsigned(state, 8);
    uint64_t beat_sample = read_unsigned(beat, 8);
    return state_sample == beat_sample ? state[8] == ECT_SIGNAL_READABLE
                                       : state_sample < beat_sample;
}

/* A finished recording's episodes are known beforehand, so each is told at its very onset. */
typedef struct {
    const uint8_t *row;
    Py_ssize_t rows_left;
    ect_episode_t by_kind[ECT_EVENT_KIND_COUNT];
} episodes_t;

static void end_episode(ect_rhythm_t *rhythm, ect_episode_t *episode)
{
    if (episode->ongoing) {
        episode->ongoing = false;
        ect_rhythm_add_episode(rhythm, episode);
    }
}

static void tell_episodes(ect_rhythm_t *rhythm, episodes_t *episodes, uint64_t until)
{
    for (; episodes->rows_left > 0 && read_unsigned(episodes->row, 8) <= until;
         episodes->rows_left--, episodes->row += EPISODE_ROW_BYTES) {
        const uint8_t *row = episodes->row;
        if (row[28] < ECT_EVENT_KIND_COUNT) {
            ect_episode_t *episode = &episodes->by_kind[row[28]];
            end_episode(rhythm, episode);
            *episode = (ect_episode_t){.start_sample = read_unsigned(row, 8),
                                       .end_sample = read_unsigned(row + 8, 8),
                                       .kind = row[28],
                                       .ongoing = true};
            ect_rhythm_add_episode(rhythm, episode);
            episode->beats = (uint32_t)read_unsigned(row + 24, 4);
        }
    }
    for (int kind = ECT_EVENT_BEAT_KIND_COUNT; kind < ECT_EVENT_KIND_COUNT; kind++) {
        if (episodes->by_kind[kind].end_sample < until) {
            end_episode(rhythm, &episodes->by_kind[kind]);
        }
    }
}

static void feed(ect_rhythm_t *rhythm, const Py_buffer *beats, const Py_buffer *states,
                 const Py_buffer *episode_rows)
{
    episodes_t episodes = {.row = episode_rows->buf,
                           .rows_left = episode_rows->len / EPISODE_ROW_BYTES};
    const uint8_t *beat = beats->buf;
    const uint8_t *state = states->buf;
    Py_ssize_t beats_left = beats->len / BEAT_ROW_BYTES;
    Py_ssize_t states_left = states->len / STATE_ROW_BYTES;
    while (beats_left > 0 || states_left > 0) {
        if (beats_left == 0 || (states_left > 0 && state_comes_first(state, beat))) {
            ect_rhythm_set_state(rhythm, read_unsigned(state, 8), (ect_signal_state_t)state[8]);
            state += STATE_ROW_BYTES;
            states_left--;
        } else {
            ect_beat_t next = {.sample = read_unsigned(beat, 8),
                               .rr_ms = (uint16_t)read_unsigned(beat + 8, 2),
                               .label = beat[10]};
            tell_episodes(rhythm, &episodes, next.sample);
            ect_rhythm_add_beat(rhythm, &next);
            beat += BEAT_ROW_BYTES;
            beats_left--;
        }
    }
    tell_episodes(rhythm, &episodes, UINT64_MAX);
}

static PyObject *build_figures(const ect_rhythm_summary_t *summary)
{
    const uint32_t *labels = summary->labels;
    const struct {
        const char *name;
        unsigned long long value;
    } figures[] = {
        {"unreadable_samples", summary->unreadable_samples},
        {"irregular_samples", summary->irregular_samples},
        {"N", labels[ECT_LABEL_N]},
        {"S", labels[ECT_LABEL_S]},
        {"V", labels[ECT_LABEL_V]},
        {"Q", labels[ECT_LABEL_Q]},
        {"pvc_burden_percent_x100", summary->pvc_burden_percent_x100},
        {"mean_rate_bpm_x10", summary->mean_rate_bpm_x10},
        {"min_rate_bpm", summary->min_rate_bpm},
        {"max_rate_bpm", summary->max_rate_bpm},
        {"intervals", summary->hrv.intervals},
        {"differences", summary->hrv.differences},
        {"sdnn_ms_x10", summary->hrv.sdnn_ms_x10},
        {"rmssd_ms_x10", summary->hrv.rmssd_ms_x10},
        {"pnn50_percent_x10", summary->hrv.pnn50_percent_x10},
    };
    PyObject *result = PyDict_New();
    for (size_t i = 0; result && i < Py_ARRAY_LENGTH(figures); i++) {
        PyObject *value = PyLong_FromUnsignedLongLong(figures[i].value);
        if (!value || PyDict_SetItemString(result, figures[i].name, value) < 0) {
            Py_CLEAR(result);
        }
        Py_XDECREF(value);
    }
    return result;
}

static PyObject *summarize(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    Py_buffer beats, states, episodes;
    unsigned long long end_sample;
    if (!PyArg_ParseTuple(arguments, "y*y*y*K", &beats, &states, &episodes, &end_sample)) {
        return NULL;
    }
    PyObject *result = NULL;
    PyObject *events = NULL;
    if (beats.len % BEAT_ROW_BYTES != 0 || states.len % STATE_ROW_BYTES != 0 ||
        episodes.len % EPISODE_ROW_BYTES != 0) {
        PyErr_SetString(PyExc_ValueError, "expected rows of beats, states and episodes");
    } else if ((events = PyList_New(0))) {
        ect_rhythm_t rhythm;
        ect_rhythm_summary_t summary;
        ect_rhythm_init(&rhythm, collect_event, events);
        feed(&rhythm, &beats, &states, &episodes);
        ect_rhythm_finish(&rhythm, end_sample);
        ect_rhythm_summarize(&rhythm, &summary);
        if (!PyErr_Occurred()) {
            result = Py_BuildValue("(NO)", build_figures(&summary), events);
        }
    }
    Py_XDECREF(events);
    PyBuffer_Release(&beats);
    PyBuffer_Release(&states);
    PyBuffer_Release(&episodes);
    return result;
}

static PyMethodDef s_methods[] = {
    {"summarize", summarize, METH_VARARGS, "Figures and events of beats, states and episodes."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef s_module = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "ectopy._rhythm",
    .m_methods = s_methods,
};

PyMODINIT_FUNC PyInit__rhythm(void)
{
    PyObject *module = PyModule_Create(&s_module);
    if (module &&
        (PyModule_AddIntConstant(module, "PAUSE_MS", ECT_RHYTHM_PAUSE_MS) < 0 ||
         PyModule_AddIntConstant(module, "HIGH_BPM", ECT_RHYTHM_HIGH_BPM) < 0 ||
         PyModule_AddIntConstant(module, "LOW_BPM", ECT_RHYTHM_LOW_BPM) < 0 ||
         PyModule_AddIntConstant(module, "RATE_INTERVALS", ECT_RHYTHM_RATE_INTERVALS) < 0)) {
        Py_CLEAR(module);
    }
    return module;
}
