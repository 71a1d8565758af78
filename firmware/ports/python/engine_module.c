/* ectopy._engine: the native engine, on a table loaded at run time. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "ect_kernels.h"

#define CAPSULE_NAME "ectopy._engine.model"

/* The capsule points at `model`, so other extension modules can run it with ect_model_run. */
typedef struct {
    ect_model_t model;
    void *table_blocks[ECT_NETWORK_COUNT], *arena_block;
} engine_t;

static void *aligned(void *block)
{
    return (uint8_t *)block + (0 - (uintptr_t)block) % ECT_MODEL_ALIGNMENT;
}

static void free_engine(PyObject *capsule)
{
    engine_t *engine = PyCapsule_GetPointer(capsule, CAPSULE_NAME);
    for (int network = 0; network < ECT_NETWORK_COUNT; network++) {
        free(engine->table_blocks[network]);
    }
    free(engine->arena_block);
    free(engine);
}

/* Returns false with an exception set. */
static bool prepare(engine_t *engine, const char *const *bytes, const Py_ssize_t *sizes)
{
    ect_model_table_t tables[ECT_NETWORK_COUNT] = {{0}};
    for (int network = 0; network < ECT_NETWORK_COUNT; network++) {
        if (bytes[network]) {
            size_t size = (size_t)sizes[network];
            void *block = engine->table_blocks[network] = malloc(size + ECT_MODEL_ALIGNMENT);
            if (!block) {
                return PyErr_NoMemory();
            }
            tables[network] =
                (ect_model_table_t){memcpy(aligned(block), bytes[network], size), size};
        }
    }
    int error = ect_model_init_tables(&engine->model, tables, NULL, 0);
    if (error == ECT_MODEL_ERR_ARENA) {
        size_t arena_bytes = engine->model.info.arena_bytes;
        engine->arena_block = calloc(1, arena_bytes + ECT_MODEL_ALIGNMENT);
        if (!engine->arena_block) {
            return PyErr_NoMemory();
        }
        error = ect_model_init_tables(&engine->model, tables, aligned(engine->arena_block),
                                      arena_bytes);
    }
    if (error) {
        PyErr_SetString(PyExc_ValueError, ect_model_error_text(error));
    }
    return !error;
}

static PyObject *load(PyObject *module, PyObject *args)
{
    (void)module;
    const char *tables[ECT_NETWORK_COUNT] = {0};
    Py_ssize_t sizes[ECT_NETWORK_COUNT] = {0};
    if (!PyArg_ParseTuple(args, "y#|z#z#", &tables[0], &sizes[0], &tables[1], &sizes[1], &tables[2],
                          &sizes[2])) {
        return NULL;
    }
    engine_t *engine = calloc(1, sizeof *engine);
    if (!engine) {
        return PyErr_NoMemory();
    }
    PyObject *capsule = PyCapsule_New(engine, CAPSULE_NAME, free_engine);
    if (!capsule) {
        free(engine);
    } else if (!prepare(engine, tables, sizes)) {
        Py_CLEAR(capsule);
    }
    return capsule;
}

static PyObject *info(PyObject *module, PyObject *capsule)
{
    (void)module;
    const ect_model_t *model = PyCapsule_GetPointer(capsule, CAPSULE_NAME);
    if (!model) {
        return NULL;
    }
    const ect_model_info_t *of = &model->info;
    return Py_BuildValue("{sy#sisisIsisIsI}", "hash", of->hash, (Py_ssize_t)sizeof of->hash,
                         "feature_layout", of->feature_layout, "class_count", of->class_count,
                         "input_size", of->input_size, "logit_scale_q16", of->logit_scale_q16,
                         "macs", of->macs, "arena_bytes", of->arena_bytes);
}

static PyObject *self_test(PyObject *module, PyObject *capsule)
{
    (void)module;
    ect_model_t *model = PyCapsule_GetPointer(capsule, CAPSULE_NAME);
    return model ? PyBool_FromLong(ect_model_self_test(model) == 0) : NULL;
}

/* What RISC-V runs. */
static void layer_blocked(const ect_layer_t *layer, const void *constants, uint8_t *arena)
{
    (layer->kind == ECT_LAYER_CONV ? ect_conv_blocked : ect_layer_tuned)(layer, constants, arena);
}

static ect_kernel_t *kernel_named(const char *name)
{
    if (strcmp(name, "tuned") == 0) {
        return ect_layer_tuned;
    }
    if (strcmp(name, "blocked") == 0) {
        return layer_blocked;
    }
    return strcmp(name, "reference") == 0 ? ect_layer_reference : NULL;
}

static PyObject *run(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *capsule;
    const char *inputs, *name = "tuned";
    Py_ssize_t size;
    unsigned short output_size;
    if (!PyArg_ParseTuple(args, "Oy#H|s", &capsule, &inputs, &size, &output_size, &name)) {
        return NULL;
    }
    ect_model_t *model = PyCapsule_GetPointer(capsule, CAPSULE_NAME);
    if (!model) {
        return NULL;
    }
    ect_kernel_t *kernel = kernel_named(name);
    bool gated = strcmp(name, "gated") == 0 && output_size == model->info.class_count;
    if (!kernel && !gated) {
        return PyErr_Format(PyExc_ValueError, "no kernels are named %s", name);
    }
    Py_ssize_t input_size = model->info.input_size;
    if (size % input_size != 0) {
        return PyErr_Format(PyExc_ValueError, "each input must have %zd bytes", input_size);
    }
    PyObject *result = PyByteArray_FromStringAndSize(NULL, size / input_size * output_size);
    if (!result) {
        return NULL;
    }
    int8_t *outputs = (int8_t *)PyByteArray_AS_STRING(result);
    bool fits = true;
    PyThreadState *thread = PyEval_SaveThread();
    for (Py_ssize_t at = 0; at < size && fits; at += input_size, outputs += output_size) {
        if (gated) {
            ect_model_classify(model, (const int8_t *)inputs + at, outputs);
        } else {
            ect_native_run(model, (const int8_t *)inputs + at, kernel);
            fits = ect_native_read(model, outputs, output_size);
        }
    }
    PyEval_RestoreThread(thread);
    if (!fits) {
        Py_DECREF(result);
        return PyErr_Format(PyExc_ValueError, "the model has fewer than %d outputs", output_size);
    }
    return result;
}

static PyMethodDef s_methods[] = {
    {"load", load, METH_VARARGS, "Check the tables and give them an engine, for one thread."},
    {"info", info, METH_O, "What the table says of its model."},
    {"self_test", self_test, METH_O, "Whether the known vectors give their known outputs."},
    {"run", run, METH_VARARGS, "The outputs for each of the inputs, which lie end to end."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef s_module = {PyModuleDef_HEAD_INIT, .m_name = "ectopy._engine",
                                      .m_methods = s_methods};

PyMODINIT_FUNC PyInit__engine(void)
{
    return PyModule_Create(&s_module);
}
