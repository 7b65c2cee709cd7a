/* The Python type that fills the buffers of one batch of a table. */
#include "table.h"

static PyObject *filler_new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
    static char *keywords[] = {"", "", "", NULL};
    PyObject *program, *buffers;
    Py_ssize_t capacity;
    if (!PyArg_ParseTupleAndKeywords(args, kwargs, "OnO!:Filler", keywords, &program, &capacity,
                                     &PyTuple_Type, &buffers))
        return NULL;
    Filler *self = (Filler *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->capacity = (size_t)capacity;
    if (table_load(self, program, buffers) < 0)
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void release_outputs(Filler *self)
{
    while (self->output_count) {
        Output *output = &self->outputs[--self->output_count];
        PyMem_Free(output->slots);
        PyBuffer_Release(&output->view);
    }
}

static void filler_dealloc(PyObject *object)
{
    Filler *self = (Filler *)object;
    release_outputs(self);
    PyMem_Free(self->outputs);
    PyMem_Free(self->steps);
    PyMem_Free(self->constants);
    PyMem_Free(self->memory);
    PyMem_Free(self->scratch);
    PyMem_Free(self->skim);
    Py_TYPE(self)->tp_free(self);
}

/* It is checked with the filler locked, so only one thread is ever within a filler. */
static bool has_room(Filler *self, size_t rows)
{
    if (!self->busy && !self->finished && rows <= self->capacity - self->done - self->pending)
        return true;
    PyErr_SetString(PyExc_ValueError, "the filler is full, finished or in use");
    return false;
}

static PyObject *filler_messages(PyObject *object, PyObject *args)
{
    Filler *self = (Filler *)object;
    Py_buffer offsets, data;
    if (!PyArg_ParseTuple(args, "y*y*:messages", &offsets, &data))
        return NULL;
    size_t width = offsets.itemsize == 4 ? 4 : 8, count = (size_t)offsets.len / width;
    count -= count > 0;
    BEGIN_LOCKED(self);
    if (has_room(self, count)) {
        bool valid = !self->pending;
        self->busy = true;
        Py_BEGIN_ALLOW_THREADS
        valid = valid && table_scan(self, offsets.buf, width, count, data.buf, (size_t)data.len);
        Py_END_ALLOW_THREADS
        self->busy = false;
        if (!valid)
            PyErr_SetString(PyExc_ValueError, "the offsets of the messages are outside their data");
    }
    END_LOCKED();
    PyBuffer_Release(&offsets);
    PyBuffer_Release(&data);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *filler_packets(PyObject *object, PyObject *args)
{
    Filler *self = (Filler *)object;
    Py_buffer data;
    Py_ssize_t start;
    unsigned long long offset;
    if (!PyArg_ParseTuple(args, "y*nK:packets", &data, &start, &offset))
        return NULL;
    BEGIN_LOCKED(self);
    if (!self->skim_count || start < 0 || start > data.len)
        PyErr_SetString(PyExc_ValueError, "there is no skim, or the start is outside the data");
    else if (has_room(self, 0) && start < data.len) {
        self->busy = true;
        Py_BEGIN_ALLOW_THREADS
        start += (Py_ssize_t)table_skim(self, (const uint8_t *)data.buf + start,
                                        (size_t)(data.len - start), offset + (size_t)start);
        Py_END_ALLOW_THREADS
        self->busy = false;
    }
    END_LOCKED();
    PyBuffer_Release(&data);
    return PyErr_Occurred() ? NULL : PyLong_FromSsize_t(start);
}

static PyObject *filler_blank(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    Filler *self = (Filler *)object;
    bool added;
    BEGIN_LOCKED(self);
    if ((added = has_room(self, 1))) {
        if (self->pending == BATCH)
            table_flush(self);
        self->registers[REGISTER_OK][self->pending++] = 0;
    }
    END_LOCKED();
    return added ? Py_NewRef(Py_None) : NULL;
}

static PyObject *finish(Filler *self)
{
    if (!self->busy && !self->closed && self->pending)
        table_flush(self);
    if (self->busy || self->closed || self->overflow)
        return PyErr_Format(PyExc_ValueError, "the filler is in use, or a buffer was too small");
    self->finished = self->closed = true;
    PyObject *used = PyTuple_New(self->output_count);
    for (Py_ssize_t i = 0; used && i < self->output_count; i++) {
        PyObject *number = PyLong_FromSize_t(self->outputs[i].used);
        if (number)
            PyTuple_SET_ITEM(used, i, number);
        else
            Py_CLEAR(used);
    }
    release_outputs(self);
    return used;
}

static PyObject *filler_finish(PyObject *object, PyObject *Py_UNUSED(nothing))
{
    PyObject *used;
    BEGIN_LOCKED(object);
    used = finish((Filler *)object);
    END_LOCKED();
    return used;
}

static PyObject *filler_rows(PyObject *object, void *Py_UNUSED(closure))
{
    Filler *self = (Filler *)object;
    PyObject *rows;
    BEGIN_LOCKED(self);
    rows = self->busy ? PyErr_Format(PyExc_ValueError, "the filler is in use")
                      : PyLong_FromSize_t(self->done + self->pending);
    END_LOCKED();
    return rows;
}

static PyMethodDef methods[] = {
    {"messages", filler_messages, METH_VARARGS, "Add a row for each PER message."},
    {"packets", filler_packets, METH_VARARGS, "Add the rows of packets, and tell where they end."},
    {"blank", filler_blank, METH_NOARGS, "Add a row of nulls."},
    {"finish", filler_finish, METH_NOARGS, "Let go of the buffers, and tell the items in each."},
    {NULL, NULL, 0, NULL},
};

static PyGetSetDef properties[] = {
    {"rows", filler_rows, NULL, "How many rows there are so far.", NULL},
    {NULL, NULL, NULL, NULL, NULL},
};

PyTypeObject FillerType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "era_msd._wire._core.Filler",
    .tp_doc = "Runs the program of a table.",
    .tp_basicsize = sizeof(Filler),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = filler_new,
    .tp_dealloc = filler_dealloc,
    .tp_methods = methods,
    .tp_getset = properties,
};

/* Appends to a bytes object that nobody else has seen, of which `used` bytes count. */
INLINE int append(PyObject **bytes, Py_ssize_t *used, const void *data, Py_ssize_t size)
{
    if (UNLIKELY(size > PyBytes_GET_SIZE(*bytes) - *used) &&
        _PyBytes_Resize(bytes, 2 * (*used + size)) < 0)
        return -1;
    memcpy(PyBytes_AS_STRING(*bytes) + *used, data, (size_t)size);
    *used += size;
    return 0;
}

/* Steals the item. Each is copied at once, since an iterator may fill one buffer again and again. */
static int gather_item(PyObject *item, Py_ssize_t row, PyObject **data, Py_ssize_t *size,
                       PyObject *others)
{
    if (UNLIKELY(!PyBytes_CheckExact(item)) && PyObject_CheckBuffer(item))
        Py_SETREF(item, PyBytes_FromObject(item));
    if (!item)
        return -1;
    int status;
    if (PyBytes_CheckExact(item) && PyBytes_GET_SIZE(item) <= TABLE_MAX_MESSAGE)
        status = append(data, size, PyBytes_AS_STRING(item), PyBytes_GET_SIZE(item));
    else {
        PyObject *key = PyLong_FromSsize_t(row);
        status = key ? PyDict_SetItem(others, key, item) : -1;
        Py_XDECREF(key);
    }
    Py_DECREF(item);
    return status;
}

/* Gives the offsets, the data, and by their rows the items that are too long, or are no bytes. */
PyObject *table_gather(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *iterator, *result = NULL;
    Py_ssize_t limit, size = 0, used = 0;
    if (!PyArg_ParseTuple(args, "On:gather", &iterator, &limit))
        return NULL;
    if (!PyIter_Check(iterator))
        return PyErr_Format(PyExc_TypeError, "expected an iterator");
    PyObject *offsets = PyBytes_FromStringAndSize(NULL, 1024), *others = PyDict_New();
    PyObject *data = PyBytes_FromStringAndSize(NULL, 4096), *item;
    int status = offsets && data && others ? 0 : -1;
    for (Py_ssize_t row = 0; status == 0; row++) {
        int64_t offset = size;
        if ((status = append(&offsets, &used, &offset, 8)) < 0 || row >= limit ||
            !(item = PyIter_Next(iterator)))
            break;
        status = gather_item(item, row, &data, &size, others);
    }
    if (status == 0 && !PyErr_Occurred() && _PyBytes_Resize(&offsets, used) == 0 &&
        _PyBytes_Resize(&data, size) == 0)
        result = PyTuple_Pack(3, offsets, data, others);
    Py_XDECREF(offsets);
    Py_XDECREF(data);
    Py_XDECREF(others);
    return result;
}
