/* The Python type that holds a loaded PER plan. */
#include "per.h"

static int load_plan(PerCodec *self, PyObject *plan)
{
    PyObject *root = NULL, *quirks = NULL;
    int status = -1;
    if ((self->no_quirks = PyTuple_New(0)) && plan_bool(plan, "tolerant", &self->tolerant) == 0 &&
        plan_str(plan, "quirks_attribute", &quirks) == 0 && plan_object(plan, "root", &root) == 0)
        status = per_load(&self->root, root);
    if (status == 0 && PyUnicode_GetLength(quirks))
        status = self->root.kind == PER_VERSIONS
                     ? slot_offset(self->root.cls, quirks, &self->quirks_slot)
                     : plan_invalid("quirks_attribute");
    Py_XDECREF(root);
    Py_XDECREF(quirks);
    return status;
}

static PyObject *codec_new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
    static char *keywords[] = {"", "", NULL};
    PyObject *plan, *support;
    if (!PyArg_ParseTupleAndKeywords(args, kwargs, "OO:PerCodec", keywords, &plan, &support))
        return NULL;
    PerCodec *self = (PerCodec *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->support = Py_NewRef(support);
    if (load_plan(self, plan) < 0)
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void codec_dealloc(PyObject *object)
{
    PerCodec *self = (PerCodec *)object;
    per_free(&self->root);
    Py_XDECREF(self->support);
    Py_XDECREF(self->no_quirks);
    Py_TYPE(self)->tp_free(self);
}

/* Copies the input if it fits, and gives its size either way. A copy cannot change under the
 * decoder, and has the slack that word-sized reads need. */
static Py_ssize_t copy_input(PerCodec *self, PyObject *data, uint8_t *buffer)
{
    if (PyBytes_CheckExact(data)) {
        Py_ssize_t size = PyBytes_GET_SIZE(data);
        if (size <= PER_MAX_BYTES)
            memmove(buffer, PyBytes_AS_STRING(data), (size_t)size);
        return size;
    }
    Py_buffer view;
    PyObject *exporter = PyObject_CheckBuffer(data)
                             ? Py_NewRef(data)
                             : PyObject_CallMethod(self->support, "view", "(O)", data);
    int status = exporter ? PyObject_GetBuffer(exporter, &view, PyBUF_FULL_RO) : -1;
    Py_XDECREF(exporter);
    if (status < 0)
        return -1;
    Py_ssize_t size = view.len;
    if (size <= PER_MAX_BYTES && PyBuffer_ToContiguous(buffer, &view, size, 'C') < 0)
        size = -1;
    PyBuffer_Release(&view);
    return size;
}

static PyObject *decode(PerCodec *self, PyObject *data, size_t *used)
{
    uint8_t buffer[PER_MAX_BYTES + BITS_SLACK];
    codec_called((PyObject *)self);
    Py_ssize_t size = copy_input(self, data, buffer);
    if (size < 0)
        return NULL;
    if (size > PER_MAX_BYTES) {
        const PerNode *whole = self->root.kind == PER_VERSIONS ? self->root.fields : &self->root;
        raise_fault(self->support, "decode_error", "oversize", whole->source, 8 * PER_MAX_BYTES,
                    "(n)", size);
        return NULL;
    }
    memset(buffer + size, 0, BITS_SLACK);
    return per_decode(self, buffer, (size_t)size, used);
}

static PyObject *codec_decode(PyObject *self, PyObject *data)
{
    size_t used;
    return decode((PerCodec *)self, data, &used);
}

static PyObject *codec_decode_prefix(PyObject *self, PyObject *data)
{
    size_t used;
    PyObject *value = decode((PerCodec *)self, data, &used);
    return value ? Py_BuildValue("(Nn)", value, (Py_ssize_t)used) : NULL;
}

static PyObject *codec_encode(PyObject *self, PyObject *const *args, Py_ssize_t count)
{
    if (count != 2)
        return PyErr_Format(PyExc_TypeError, "encode takes a value and a limit");
    size_t limit = PyLong_AsSize_t(args[1]);
    if (limit == (size_t)-1 && PyErr_Occurred())
        return NULL;
    return per_encode((PerCodec *)self, args[0], limit);
}

static PyMethodDef methods[] = {
    {"decode", codec_decode, METH_O, "The value at the start of the bytes."},
    {"decode_prefix", codec_decode_prefix, METH_O, "That value, and how many bytes it takes."},
    {"encode", (PyCFunction)(void (*)(void))codec_encode, METH_FASTCALL,
     "The bytes of a value, at most `limit` of them."},
    {NULL, NULL, 0, NULL},
};

PyTypeObject PerCodecType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "era_msd._wire._core.PerCodec",
    .tp_doc = "Runs one unaligned-PER plan.",
    .tp_basicsize = sizeof(PerCodec),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = codec_new,
    .tp_dealloc = codec_dealloc,
    .tp_methods = methods,
};
