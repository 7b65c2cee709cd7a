/* Whole packets at a stroke: the run of sound ones in a stream, and the copies of a template.
 * octets/executor.py and octets/templates.py have the same in Python. */
#include "octet.h"

/* The bytes of a packet within `owner`, and its value. That is decoded from the copy, since another
 * thread may write to a bytearray. */
static PyObject *new_item(const OctetCodec *codec, PyObject *owner, const uint8_t *data, size_t size,
                          size_t end)
{
    bool whole = PyBytes_CheckExact(owner) && (size_t)PyBytes_GET_SIZE(owner) == size;
    PyObject *bytes = whole ? Py_NewRef(owner)
                            : PyBytes_FromStringAndSize((const char *)data, (Py_ssize_t)size);
    if (!bytes)
        return NULL;
    PyObject *value = octet_decode(codec, (const uint8_t *)PyBytes_AS_STRING(bytes), size, end);
    PyObject *item = value ? PyTuple_Pack(2, bytes, value) : NULL;
    Py_DECREF(bytes);
    Py_XDECREF(value);
    return item;
}

/* Where the run ends, or -1. */
static Py_ssize_t read_run(const OctetCodec *codec, PyObject *owner, const Py_buffer *view,
                           Py_ssize_t at, PyObject *items)
{
    while (at < view->len) {
        const uint8_t *data = (const uint8_t *)view->buf + at;
        size_t end = 0;
        size_t size = frame_check(data, (size_t)(view->len - at), codec->last_header_version, &end);
        if (!size)
            break;
        PyObject *item = new_item(codec, owner, data, size, end);
        if (!item && PyErr_ExceptionMatches(PyExc_ValueError)) {
            PyErr_Clear();
            break;
        }
        int status = item ? PyList_Append(items, item) : -1;
        Py_XDECREF(item);
        if (status < 0)
            return -1;
        at += (Py_ssize_t)size;
    }
    return at;
}

PyObject *octet_decode_run(PyObject *codec, PyObject *const *args, Py_ssize_t count)
{
    if (count != 3 || !PyList_Check(args[2]))
        return PyErr_Format(PyExc_TypeError, "decode_run takes bytes, a start and a list");
    Py_ssize_t at = PyLong_AsSsize_t(args[1]);
    if (at < 0)
        return PyErr_Occurred() ? NULL : PyErr_Format(PyExc_ValueError, "the start is negative");
    Py_buffer view;
    if (PyObject_GetBuffer(args[0], &view, PyBUF_SIMPLE) < 0)
        return NULL;
    at = read_run((OctetCodec *)codec, args[0], &view, at, args[2]);
    PyBuffer_Release(&view);
    return at < 0 ? NULL : PyLong_FromSsize_t(at);
}

PyObject *any_starts_with(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count)
{
    if (count != 3 || !PyTuple_Check(args[0]))
        return PyErr_Format(PyExc_TypeError, "any_starts_with takes a tuple, a name and a class");
    bool found = false;
    for (Py_ssize_t i = 0; !found && i < PyTuple_GET_SIZE(args[0]); i++) {
        PyObject *value = PyObject_GetAttr(PyTuple_GET_ITEM(args[0], i), args[1]);
        if (!value)
            return NULL;
        found = PyTuple_Check(value) && PyTuple_GET_SIZE(value) &&
                (PyObject *)Py_TYPE(PyTuple_GET_ITEM(value, 0)) == args[2];
        Py_DECREF(value);
    }
    return Py_NewRef(found ? Py_True : Py_False);
}

/* An int from 0 to `high`, which is stolen and may be NULL. Else -1, with an exception. */
INLINE int64_t small_number(PyObject *item, int64_t high)
{
    int overflow;
    int64_t number = item && PyLong_Check(item) ? int_value(item, &overflow) : -1;
    Py_XDECREF(item);
    if (!UNLIKELY(number < 0 || number > high))
        return number;
    if (!PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "a number is missing, or does not fit its place");
    return -1;
}

PyObject *octets_of(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count)
{
    if (count < 1 || !PyTuple_Check(args[0]))
        return PyErr_Format(PyExc_TypeError, "octets_of takes a tuple and names");
    Py_ssize_t items = PyTuple_GET_SIZE(args[0]), at = 0;
    if (items > PY_SSIZE_T_MAX / count)
        return PyErr_NoMemory();
    PyObject *octets = PyBytes_FromStringAndSize(NULL, items * (count - 1));
    for (Py_ssize_t i = 0; octets && i < items; i++)
        for (Py_ssize_t name = 1; octets && name < count; name++) {
            PyObject *value = PyObject_GetAttr(PyTuple_GET_ITEM(args[0], i), args[name]);
            int64_t number = small_number(value, 0xFF);
            if (number < 0)
                Py_CLEAR(octets);
            else
                ((uint8_t *)PyBytes_AS_STRING(octets))[at++] = (uint8_t)number;
        }
    return octets;
}

/* The number for a hole: of an item, or one of `more`. NULL may come without an exception. */
INLINE PyObject *number_at(uint64_t index, PyObject *items, PyObject *name, PyObject *const *more,
                           Py_ssize_t count)
{
    uint64_t first = (uint64_t)PyTuple_GET_SIZE(items);
    if (index < first)
        return PyObject_GetAttr(PyTuple_GET_ITEM(items, index), name);
    if (index - first >= (uint64_t)count)
        return NULL;
    PyObject *source = more[index - first];
    return PyIter_Check(source) ? PyIter_Next(source) : Py_NewRef(source);
}

static COLD PyObject *bad_template(void)
{
    return PyErr_Format(PyExc_ValueError, "the template is no packet with such holes");
}

PyObject *octet_fill(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count)
{
    if (count < 4 || !PyBytes_Check(args[0]) || !PyBytes_Check(args[1]) || !PyTuple_Check(args[2]))
        return PyErr_Format(PyExc_TypeError, "fill takes a template, holes, a tuple and a name");
    const uint8_t *source = (const uint8_t *)PyBytes_AS_STRING(args[0]);
    const uint8_t *holes = (const uint8_t *)PyBytes_AS_STRING(args[1]);
    size_t size = (size_t)PyBytes_GET_SIZE(args[0]), length = (size_t)PyBytes_GET_SIZE(args[1]);
    if (size < 3 || size <= frame_header_size(source) + 2 ||
        size - frame_header_size(source) - 2 > FRAME_MAX_BODY || length % 8)
        return bad_template();
    PyObject *packet = PyBytes_FromStringAndSize((const char *)source, (Py_ssize_t)size);
    if (!packet)
        return NULL;
    uint8_t *data = (uint8_t *)PyBytes_AS_STRING(packet);
    for (size_t i = 0; i < length; i += 8) {
        uint64_t hole = load_le64(holes + i), at = hole & 0xFFFFFFFF;
        /* The first three bytes decide the size of the header. */
        PyObject *given = UNLIKELY(at < 3 || at + 4 > size)
                              ? bad_template()
                              : number_at(hole >> 32, args[2], args[3], args + 4, count - 4);
        int64_t number = small_number(given, 0xFFFF);
        if (UNLIKELY(number < 0)) {
            Py_DECREF(packet);
            return NULL;
        }
        store_le16(data + at, (size_t)number);
    }
    frame_seal(data, size - 2);
    return packet;
}
