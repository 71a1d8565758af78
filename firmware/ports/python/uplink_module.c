/* ectopy._uplink: the firmware's own chunk reader and writer, for the server and its simulators. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "ect_bytes.h"
#include "ect_uplink.h"

/* A row of NOTE_DTYPE. */
#define NOTE_ROW_BYTES 18
#define SAMPLES_AT_ONCE 64

typedef struct {
    int16_t samples[ECT_CHUNK_MAX_ITEMS];
    uint32_t times[ECT_CHUNK_MAX_ITEMS];
    ect_note_t notes[ECT_CHUNK_MAX_ITEMS];
    uint8_t rows[ECT_CHUNK_MAX_ITEMS * NOTE_ROW_BYTES];
} contents_t;

static ect_chunk_error_t read_chunk(const Py_buffer *chunk, ect_chunk_header_t *header,
                                    contents_t *contents)
{
    ect_chunk_error_t error = ect_chunk_open(chunk->buf, (size_t)chunk->len, header);
    if (error != ECT_CHUNK_OK) {
        return error;
    }
    if (header->kind == ECT_CHUNK_WAVEFORM) {
        return ect_chunk_read_samples(chunk->buf, header, contents->samples, contents->times);
    }
    error = ect_chunk_read_notes(chunk->buf, header, contents->notes);
    ect_writer_t rows = {contents->rows, sizeof contents->rows, 0, false};
    for (size_t i = 0; error == ECT_CHUNK_OK && i < header->count; i++) {
        const ect_note_t *note = &contents->notes[i];
        ect_write_uint(&rows, note->sample, 8);
        ect_write_uint(&rows, note->length, 4);
        ect_write_uint(&rows, note->value, 4);
        ect_write_uint(&rows, note->type, 1);
        ect_write_uint(&rows, note->code, 1);
    }
    return error;
}

static PyObject *decode(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    Py_buffer chunk;
    if (!PyArg_ParseTuple(arguments, "y*", &chunk)) {
        return NULL;
    }
    PyObject *result = NULL;
    contents_t *contents = PyMem_Malloc(sizeof *contents);
    if (contents == NULL) {
        PyErr_NoMemory();
    } else {
        ect_chunk_header_t header;
        ect_chunk_error_t error = read_chunk(&chunk, &header, contents);
        if (error != ECT_CHUNK_OK) {
            result = PyLong_FromLong(error);
        } else {
            Py_ssize_t samples = header.kind == ECT_CHUNK_WAVEFORM ? header.count : 0;
            result = Py_BuildValue("(BKIIKy#y#y#)", header.kind, (unsigned long long)header.boot,
                                   (unsigned)header.sequence, (unsigned)header.unix_time,
                                   (unsigned long long)header.end, contents->samples, 2 * samples,
                                   contents->times, 4 * samples, contents->rows,
                                   NOTE_ROW_BYTES * (header.count - samples));
        }
    }
    PyMem_Free(contents);
    PyBuffer_Release(&chunk);
    return result;
}

/* The analysis task's half of an uplink, with its queue emptied into a list. */
typedef struct {
    ect_uplink_t uplink;
    unsigned long long boot;
    unsigned long started;
    PyObject *chunks;
} recorder_t;

static uint32_t next_half_of_boot(void *context)
{
    recorder_t *recorder = context;
    recorder->boot = recorder->boot << 32 | recorder->boot >> 32;
    return (uint32_t)recorder->boot;
}

static uint32_t recorder_time(void *context)
{
    const recorder_t *recorder = context;
    uint64_t elapsed = recorder->uplink.recorder.now / ECT_SENSOR_HZ;
    return recorder->started ? (uint32_t)(recorder->started + elapsed) : 0;
}

static void collect(recorder_t *recorder)
{
    ect_uplink_queue_t *queue = &recorder->uplink.queue;
    for (; queue->popped != queue->pushed && !PyErr_Occurred(); queue->popped++) {
        const uint8_t *slot = queue->slots[queue->popped % ECT_UPLINK_QUEUE_SLOTS];
        ect_chunk_header_t header;
        ect_chunk_peek(slot, &header);
        PyObject *chunk = PyBytes_FromStringAndSize((const char *)slot, header.size);
        if (chunk) {
            PyList_Append(recorder->chunks, chunk);
            Py_DECREF(chunk);
        }
    }
}

static void add_notes_before(recorder_t *recorder, ect_reader_t *rows, uint64_t limit)
{
    while (rows->left >= NOTE_ROW_BYTES) {
        ect_reader_t row = *rows;
        uint64_t sample = ect_read_uint(&row, 8);
        uint64_t last = sample + ect_read_uint(&row, 4);
        uint32_t value = (uint32_t)ect_read_uint(&row, 4);
        uint64_t type = ect_read_uint(&row, 1);
        uint8_t code = (uint8_t)ect_read_uint(&row, 1);
        if (last >= limit) {
            return;
        }
        *rows = row;
        if (type == ECT_NOTE_BEAT) {
            ect_uplink_add_beat(&recorder->uplink, &(ect_beat_t){sample, (uint16_t)value, code});
        } else if (type == ECT_NOTE_STATE) {
            ect_uplink_add_state(&recorder->uplink, sample, (ect_signal_state_t)code);
        } else {
            ect_uplink_add_event(&recorder->uplink, code, sample, last, value);
        }
        collect(recorder);
    }
}

static void run_recorder(recorder_t *recorder, const Py_buffer *samples, const Py_buffer *notes,
                         uint64_t first_sample)
{
    recorder->uplink.port = (ect_uplink_port_t){
        .context = recorder, .unix_time = recorder_time, .random = next_half_of_boot};
    ect_reader_t rows = {notes->buf, (size_t)notes->len, false};
    size_t total = (size_t)samples->len / sizeof(int16_t);
    for (size_t done = 0; done < total; done += SAMPLES_AT_ONCE) {
        int16_t part[SAMPLES_AT_ONCE];
        size_t count = total - done < SAMPLES_AT_ONCE ? total - done : SAMPLES_AT_ONCE;
        memcpy(part, (const char *)samples->buf + done * sizeof *part, count * sizeof *part);
        ect_uplink_add_samples(&recorder->uplink, first_sample + done, part, count);
        collect(recorder);
        add_notes_before(recorder, &rows, first_sample + done + count);
    }
    add_notes_before(recorder, &rows, UINT64_MAX);
    ect_uplink_finish(&recorder->uplink);
    collect(recorder);
}

static PyObject *record(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    recorder_t *recorder = PyMem_Calloc(1, sizeof *recorder);
    if (recorder == NULL) {
        return PyErr_NoMemory();
    }
    Py_buffer samples, notes;
    unsigned long long first_sample;
    if (PyArg_ParseTuple(arguments, "y*y*KkK", &samples, &notes, &recorder->boot,
                         &recorder->started, &first_sample)) {
        if ((recorder->chunks = PyList_New(0))) {
            run_recorder(recorder, &samples, &notes, first_sample);
        }
        PyBuffer_Release(&samples);
        PyBuffer_Release(&notes);
    }
    PyObject *chunks = recorder->chunks;
    PyMem_Free(recorder);
    if (PyErr_Occurred()) {
        Py_CLEAR(chunks);
    }
    return chunks;
}

static PyObject *check(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    ect_uplink_config_t config = {0};
    int allow_http;
    if (!PyArg_ParseTuple(arguments, "yyp", &config.url, &config.token, &allow_http)) {
        return NULL;
    }
    config.allow_http = allow_http;
    ect_uplink_error_t error = ect_uplink_check(&config);
    return Py_BuildValue("(is)", error, ect_uplink_error_text(error));
}

static PyMethodDef s_methods[] = {
    {"decode", decode, METH_VARARGS, "A chunk's header and contents, or an ect_chunk_error_t."},
    {"record", record, METH_VARARGS, "The chunks that a device would make of samples and notes."},
    {"check", check, METH_VARARGS, "The ect_uplink_error_t for a URL and a token, and its text."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef s_module = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "ectopy._uplink",
    .m_methods = s_methods,
};

PyMODINIT_FUNC PyInit__uplink(void)
{
    PyObject *module = PyModule_Create(&s_module);
    if (module && (PyModule_AddIntConstant(module, "MAX_ITEMS", ECT_CHUNK_MAX_ITEMS) < 0 ||
                   PyModule_AddIntConstant(module, "NOTES_PERIOD", ECT_UPLINK_NOTES_PERIOD) < 0 ||
                   PyModule_AddIntConstant(module, "ONGOING", ECT_NOTE_ONGOING) < 0 ||
                   PyModule_AddStringConstant(module, "PATH", ECT_UPLINK_PATH) < 0)) {
        Py_CLEAR(module);
    }
    return module;
}
