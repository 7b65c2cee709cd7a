#include "scans.h"

#include "sharing.h"
#include "spell.h"

static int pick_from(PyObject *items, PyObject *classes, PyObject **found)
{
    if (!PyTuple_Check(items)) {
        PyErr_SetString(PyExc_TypeError, "expected a tuple");
        return -1;
    }
    PyObject **wanted = ((PyTupleObject *)classes)->ob_item;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(items); i++) {
        PyObject *item = PyTuple_GET_ITEM(items, i);
        bool matches = false;
        for (Py_ssize_t n = 0; n < PyTuple_GET_SIZE(classes); n++)
            matches |= (PyObject *)Py_TYPE(item) == wanted[n];
        if (matches && ((!*found && !(*found = PyList_New(0))) || PyList_Append(*found, item) < 0))
            return -1;
    }
    return 0;
}

PyObject *scan_pick(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count)
{
    if (count < 2 || count > 3 || !PyTuple_Check(args[0]) || !PyTuple_Check(args[1]))
        return PyErr_Format(PyExc_TypeError, "pick takes two tuples, and perhaps a name");
    PyObject *found = NULL;
    bool within = count == 3 && args[2] != Py_None;
    int status = within ? 0 : pick_from(args[0], args[1], &found);
    for (Py_ssize_t i = 0; within && status == 0 && i < PyTuple_GET_SIZE(args[0]); i++) {
        PyObject *inner = PyObject_GetAttr(PyTuple_GET_ITEM(args[0], i), args[2]);
        status = inner ? pick_from(inner, args[1], &found) : -1;
        Py_XDECREF(inner);
    }
    if (status < 0)
        Py_CLEAR(found);
    return found || status < 0 ? found : PyTuple_New(0);
}

PyObject *scan_last_hex(PyObject *Py_UNUSED(module), PyObject *line)
{
    if (!PyUnicode_Check(line))
        return PyErr_Format(PyExc_TypeError, "expected a str");
    Py_ssize_t size = PyUnicode_GetLength(line);
    Py_ssize_t space = PyUnicode_FindChar(line, ' ', 0, size, -1);
    PyObject *data = NULL;
    if (size < 0 || space < -1)
        return NULL;
    if (PyUnicode_IS_ASCII(line))
        data = parse_hex((const char *)PyUnicode_DATA(line) + space + 1, (size_t)(size - space - 1));
    else {
        PyObject *word = PyUnicode_Substring(line, space + 1, size);
        if (word && PyUnicode_IS_ASCII(word))
            data = parse_hex(PyUnicode_DATA(word), (size_t)(size - space - 1));
        Py_XDECREF(word);
    }
    if (!data && (PyErr_Occurred() || !(data = PyBytes_FromStringAndSize(NULL, 0))))
        return NULL;
    PyObject *head = PyUnicode_Substring(line, 0, Py_MAX(space, 0));
    PyObject *pair = head ? PyTuple_Pack(2, head, data) : NULL;
    Py_XDECREF(head);
    Py_DECREF(data);
    return pair;
}

/* The keys in a value, or -1 if it has more levels than are left. */
static Py_ssize_t count_keys(PyObject *value, int levels)
{
    bool is_dict = PyDict_CheckExact(value);
    if (!is_dict && !PyList_CheckExact(value))
        return 0;
    Py_ssize_t total, at = 0, inner = 0;
    PyObject *item;
    BEGIN_LOCKED(value);
    total = is_dict ? PyDict_GET_SIZE(value) : 0;
    while (levels > 0 && inner >= 0 &&
           (is_dict ? PyDict_Next(value, &at, NULL, &item)
                    : at < PyList_GET_SIZE(value) && (item = PyList_GET_ITEM(value, at++))))
        if (PyDict_CheckExact(item) || PyList_CheckExact(item)) {
            HOLD(item);
            total += inner = count_keys(item, levels - 1);
            LET_GO(item);
        }
    END_LOCKED();
    return levels > 0 && inner >= 0 ? total : -1;
}

PyObject *scan_is_strict(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *text;
    Py_ssize_t size, colons = 0;
    PyObject *value;
    int levels;
    if (!PyArg_ParseTuple(args, "s#Oi:is_strict", &text, &size, &value, &levels))
        return NULL;
    /* Each key has a quote or a space before its colon. Few other colons do, and they only cost time. */
    for (Py_ssize_t at = 1; at < size; at += 128) {
        uint8_t count = 0;
        for (Py_ssize_t i = at, stop = Py_MIN(at + 128, size); i < stop; i++)
            count += (text[i] == ':') & ((uint8_t)text[i - 1] <= '"');
        colons += count;
    }
    return PyBool_FromLong(count_keys(value, Py_MIN(levels, 256)) == colons);
}
