/* Runs forms over Python values, and writes JSON or the cells of a row.
 *
 * Each function takes the place to write at, with SPELL_ROOM bytes free there, and gives the end.
 * NULL without an exception means that the value is too rare for C: the object around it is then
 * left to the Python executor. That may run any code, so a reference is held to each container. */
#include "form.h"
#include "per.h"

#define FIRST_ROOM 16384

typedef struct {
    FormWriter *writer;
    char *start, *end;
    bool cells, exact, on_heap;
    int depth;
} Out;

static char *write_other(Out *o, char *p, PyObject *value);

static COLD char *grow(Out *o, char *p, size_t more)
{
    size_t used = (size_t)(p - o->start), size = 2 * (used + more);
    char *start = more < PY_SSIZE_T_MAX / 8 ? PyMem_Realloc(o->on_heap ? o->start : NULL, size) : NULL;
    if (!start)
        return (char *)PyErr_NoMemory();
    if (!o->on_heap)
        memcpy(start, o->start, used);
    o->on_heap = true;
    o->start = start;
    o->end = start + size;
    return start + used;
}

/* The one bounds check: room for so many bytes, and for any number after them. */
INLINE char *room(Out *o, char *p, size_t size)
{
    size += LABEL_MOVE + SPELL_ROOM;
    return UNLIKELY((size_t)(o->end - p) < size) ? grow(o, p, size) : p;
}

INLINE char *write_label(Out *o, char *p, const Label *label)
{
    if (UNLIKELY(!(p = room(o, p, label->size))))
        return NULL;
    memcpy(p, label->text, LABEL_MOVE);
    for (size_t at = LABEL_MOVE; UNLIKELY(at < label->size); at += LABEL_MOVE)
        memcpy(p + at, label->text + at, LABEL_MOVE);
    return p + label->size;
}

INLINE char *write_null(const Out *o, char *p)
{
    memcpy(p, "null", 4);
    return o->cells ? p : p + 4;
}

INLINE char *write_value(Out *o, char *p, PyObject *value)
{
    if (value == Py_None)
        return write_null(o, p);
    if (PyLong_CheckExact(value)) {
        int overflow;
        int64_t number = int_value(value, &overflow);
        if (!UNLIKELY(overflow))
            return spell_signed(p, number);
    }
    else if (PyBool_Check(value)) {
        memcpy(p, value == Py_True ? "true\0\0\0" : "false\0\0", 8);
        return p + 5 - (value == Py_True);
    }
    return write_other(o, p, value);
}

/* A slot that was never filled makes Python raise. */
INLINE char *write_field(Out *o, char *p, const Member *member, PyObject *value)
{
    if (UNLIKELY(!value || (o->exact && value != Py_None && (PyObject *)Py_TYPE(value) != member->exact)))
        return NULL;
    return write_value(o, p, value);
}

static COLD char *by_python(Out *o, char *p, PyObject *value)
{
    Py_ssize_t size;
    PyObject *text = o->exact ? NULL : form_ask(o->writer, value);
    const char *data = text ? PyUnicode_AsUTF8AndSize(text, &size) : NULL;
    if ((p = data ? room(o, p, (size_t)size) : NULL))
        p = (char *)memcpy(p, data, (size_t)size) + size;
    Py_XDECREF(text);
    return p;
}

static char *write_string(Out *o, char *p, PyObject *text)
{
    size_t size = (size_t)PyUnicode_GET_LENGTH(text);
    if (o->cells || !PyUnicode_IS_COMPACT_ASCII(text) || !(p = room(o, p, size)))
        return NULL;
    const char *data = PyUnicode_DATA(text);
    unsigned escaped = 0;
    *p++ = '"';
    for (size_t i = 0; i < size; i++) {
        char c = p[i] = data[i];
        escaped |= (c < ' ') | (c > '~') | (c == '"') | (c == '\\');
    }
    p[size] = '"';
    return escaped ? NULL : p + size + 1;
}

static char *write_bytes(Out *o, char *p, PyObject *bytes)
{
    size_t size = (size_t)PyBytes_GET_SIZE(bytes);
    const uint8_t *data = (const uint8_t *)PyBytes_AS_STRING(bytes);
    if (o->cells || !(p = room(o, p, 2 * size)))
        return NULL;
    *p++ = '"';
    for (size_t i = 0; i < size; i++) {
        *p++ = "0123456789ABCDEF"[data[i] >> 4];
        *p++ = "0123456789ABCDEF"[data[i] & 15];
    }
    *p++ = '"';
    return p;
}

static char *write_tuple(Out *o, char *p, PyObject *tuple)
{
    if (o->cells)
        return NULL;
    *p++ = '[';
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(tuple); i++) {
        memcpy(p, ", ", 2);
        if (!(p = room(o, p + (i ? 2 : 0), 0)) || !(p = write_value(o, p, PyTuple_GET_ITEM(tuple, i))))
            return NULL;
    }
    if ((p = room(o, p, 0)))
        *p++ = ']';
    return p;
}

static char *write_name(Out *o, char *p, const ObjectForm *form, PyObject *member)
{
    int overflow;
    uint64_t number = (uint64_t)int_value(member, &overflow);
    if (UNLIKELY(number >= FORM_CACHED_NAMES))
        return NULL;
    if (UNLIKELY(!PUBLISHED(form->names[number].text))) {
        PyObject *text = form_ask(o->writer, member);
        int status = label_set(o->writer, &form->names[number], text);
        Py_XDECREF(text);
        if (status < 0)
            return NULL;
    }
    return write_label(o, p, &form->names[number]);
}

static COLD char *write_rare_float(const Out *o, char *p, double value)
{
    char *text = o->cells ? NULL : PyOS_double_to_string(value, 'r', 0, Py_DTSF_ADD_DOT_0, NULL);
    p = text ? (char *)memcpy(p, text, strlen(text)) + strlen(text) : NULL;
    PyMem_Free(text);
    return p;
}

INLINE char *write_scaled(const Out *o, char *p, const Scale *scale, int64_t number)
{
    if (scale->form == SCALE_INT)
        return spell_signed(p, number);
    if (scale->form == SCALE_TIME) {
        *p = '"';
        if (!(p = spell_time(p + !o->cells, number)))
            return NULL;
        *p = '"';
        return p + !o->cells;
    }
    /* A large double is too coarse to give the same digits when it is rounded to eight decimals. */
    if (scale->decimals && (!o->cells || llabs(number) < 1 << 27))
        return spell_decimal(p, number, scale->decimals, o->cells);
    double value = (double)number / (double)scale->divisor;
    char *end = o->cells ? spell_rounded(p, value) : spell_shortest(p, value);
    return UNLIKELY(!end) ? write_rare_float(o, p, value) : end;
}

/* Within its limits a scale gives each number back, but for a full turn and the sign of 0. */
static char *write_meant(const Out *o, char *p, const Member *member, PyObject *owner, uint64_t *wire)
{
    const Scale *scale = &member->scale;
    PyObject *raw = slot_get(owner, member->slot);
    PyObject *sign = scale->has_sign ? slot_get(owner, member->second) : Py_False;
    int64_t number = SCALE_NONE;
    int overflow = 0;
    if (UNLIKELY(!raw || (sign != Py_False && sign != Py_True)))
        return NULL;
    if (raw != Py_None && UNLIKELY(!PyLong_CheckExact(raw) ||
                                   (number = int_value(raw, &overflow)) == SCALE_NONE || overflow))
        return NULL;
    if (number < scale->low || number > scale->high || number == scale->unknown) {
        if (!scale->bounded && number != SCALE_NONE && number != scale->unknown)
            return NULL;
        *wire |= (number != scale->blank ? member->raw_bit : 0) | (sign == Py_True ? member->sign_bit : 0);
        return write_null(o, p);
    }
    *wire |= (number == scale->turn ? member->raw_bit : 0) |
             (sign == Py_True && !number ? member->sign_bit : 0);
    return write_scaled(o, p, scale, (sign == Py_True ? -number : number) * scale->factor + scale->offset);
}

/* NULL for a block that is malformed, or has no class. */
static PyObject *decode_block(PyObject *typed, PyObject *bytes)
{
    uint8_t buffer[PER_MAX_BYTES + BITS_SLACK];
    size_t size = (size_t)PyBytes_GET_SIZE(bytes), used = 0;
    if (!PyTuple_CheckExact(typed) || PyTuple_GET_SIZE(typed) != 2 || size > PER_MAX_BYTES ||
        !Py_IS_TYPE(PyTuple_GET_ITEM(typed, 0), &PerCodecType))
        return NULL;
    size_t spare = PyLong_AsSize_t(PyTuple_GET_ITEM(typed, 1));
    if (spare > PER_MAX_BYTES)
        return NULL;
    memmove(buffer, PyBytes_AS_STRING(bytes), size);
    memset(buffer + size, 0, BITS_SLACK);
    PyObject *value = per_decode((PerCodec *)PyTuple_GET_ITEM(typed, 0), buffer, size, &used);
    if (!value && PyErr_ExceptionMatches(PyExc_ValueError))
        PyErr_Clear();
    for (size_t at = used + spare; value && at < size; at++)
        if (buffer[at])
            Py_CLEAR(value);
    return value;
}

/* Steals the value, which may be NULL. What C or Python has just made is beyond doubt. */
static char *write_made(Out *o, char *p, PyObject *value)
{
    bool exact = o->exact;
    o->exact = false;
    p = value ? write_value(o, p, value) : NULL;
    o->exact = exact;
    Py_XDECREF(value);
    return p;
}

static char *write_contained(Out *o, char *p, const Member *member, PyObject *owner)
{
    PyObject *selector = slot_get(owner, member->second);
    if (!selector || !PyUnicode_CheckExact(selector))
        return NULL;
    HOLD(selector);
    PyObject *schema = dict_item(member->schemas, selector);
    LET_GO(selector);
    if (!schema)
        return PyErr_Occurred() ? NULL : write_null(o, p);
    PyObject *typed = PyObject_GetAttr(schema, o->writer->typed), *data = slot_get(owner, member->slot);
    PyObject *value = typed && data && PyBytes_CheckExact(data) ? decode_block(typed, data) : NULL;
    Py_XDECREF(typed);
    Py_DECREF(schema);
    return write_made(o, p, value);
}

static char *write_computed(Out *o, char *p, const Member *member, PyObject *owner)
{
    PyObject *value = o->exact ? NULL : PyObject_GetAttr(owner, member->attribute);
    if (value && member->convert != Py_None)
        Py_SETREF(value, PyObject_CallOneArg(member->convert, value));
    return write_made(o, p, value);
}

/* 1, 0, or -1 for a value that may have a truth of its own. */
INLINE int truth(PyObject *value)
{
    int overflow;
    if (value && PyLong_Check(value))
        return int_value(value, &overflow) != 0;
    return value && PyTuple_CheckExact(value) ? PyTuple_GET_SIZE(value) != 0 : value == Py_None ? 0 : -1;
}

static char *write_wire(Out *o, char *p, const ObjectForm *form, PyObject *owner, uint64_t wire)
{
    bool open = false;
    for (size_t i = 0; (wire | form->if_true) >> i; i++) {
        const Member *member = &form->members[form->count + i];
        int wanted = form->if_true >> i & 1 ? truth(slot_get(owner, member->slot)) : (int)(wire >> i & 1);
        if (!wanted)
            continue;
        if (wanted < 0 || !(p = room(o, p, 0)))
            return NULL;
        /* The first label has a brace in the place of its comma. */
        Label label = member->label;
        if (!open) {
            p = (char *)memcpy(p, ", \"wire\": {", 11) + 11;
            if (!(p = room(o, p, label.size)))
                return NULL;
            p = (char *)memcpy(p, label.text + 2, label.size - 2) + label.size - 2;
        }
        else if (!(p = write_label(o, p, &label)))
            return NULL;
        open = true;
        if (!(p = member->kind == MEMBER_FIELD ? write_field(o, p, member, slot_get(owner, member->slot))
                                               : write_computed(o, p, member, owner)))
            return NULL;
    }
    *p = '}';
    return p + open;
}

static char *write_object(Out *o, char *p, const ObjectForm *form, PyObject *owner)
{
    uint64_t wire = 0;
    for (const Member *member = form->members, *stop = member + form->count; member < stop; member++) {
        if (UNLIKELY(!(p = write_label(o, p, &member->label))))
            return NULL;
        if (member->kind == MEMBER_FIELD)
            p = write_field(o, p, member, slot_get(owner, member->slot));
        else if (member->kind == MEMBER_MEANT)
            p = write_meant(o, p, member, owner, &wire);
        else if (member->kind == MEMBER_CONTAINED)
            p = write_contained(o, p, member, owner);
        else if (member->kind == MEMBER_COMPUTED)
            p = write_computed(o, p, member, owner);
        if (UNLIKELY(!p))
            return NULL;
    }
    if (o->cells)
        return p;
    if ((p = room(o, p, 0)) && (wire | form->if_true))
        p = write_wire(o, p, form, owner, wire);
    if (p && (p = room(o, p, 0)))
        *p++ = '}';
    return p;
}

INLINE char *write_by_type(Out *o, char *p, PyObject *value)
{
    PyTypeObject *cls = Py_TYPE(value);
    if (cls == &PyTuple_Type)
        return write_tuple(o, p, value);
    if (cls == &PyUnicode_Type)
        return write_string(o, p, value);
    if (cls == &PyBytes_Type)
        return write_bytes(o, p, value);
    const ObjectForm *form = class_plan(&o->writer->forms, cls);
    if (UNLIKELY(!form) && (!(form = form_load(o->writer, cls)) || !Py_IS_TYPE(value, cls)))
        return NULL;
    if (form->way == AS_OBJECT) {
        BEGIN_LOCKED(value);
        p = write_object(o, p, form, value);
        END_LOCKED();
        return p;
    }
    return form->way == AS_NAME ? write_name(o, p, form, value) : NULL;
}

static char *write_other(Out *o, char *p, PyObject *value)
{
    size_t used = (size_t)(p - o->start);
    if (UNLIKELY(++o->depth > FORM_MAX_DEPTH)) {
        PyErr_SetString(PyExc_RecursionError, "the value is nested too deeply");
        return NULL;
    }
    Py_INCREF(value);
    if (UNLIKELY(!(p = write_by_type(o, p, value))) && !PyErr_Occurred())
        p = by_python(o, o->start + used, value);
    Py_DECREF(value);
    o->depth--;
    return p;
}

static PyObject *run(FormWriter *self, PyObject *value, bool exact)
{
    char first[FIRST_ROOM];
    Out o = {self, first, first + FIRST_ROOM, self->cells, exact, false, 0};
    char *end = write_value(&o, first, value);
    PyObject *text = NULL;
    if (end && o.cells)
        text = PyUnicode_DecodeUTF8(o.start, end - o.start, NULL);
    else if (end && (text = PyUnicode_New(end - o.start, 127)))
        memcpy(PyUnicode_DATA(text), o.start, (size_t)(end - o.start));
    if (o.on_heap)
        PyMem_Free(o.start);
    return text || PyErr_Occurred() ? text : Py_NewRef(Py_None);
}

static PyObject *writer_text(PyObject *self, PyObject *value)
{
    return run((FormWriter *)self, value, false);
}

static PyObject *writer_exact_text(PyObject *self, PyObject *value)
{
    return run((FormWriter *)self, value, true);
}

static PyObject *writer_new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
    static char *keywords[] = {"", NULL};
    PyObject *reference;
    if (!PyArg_ParseTupleAndKeywords(args, kwargs, "O:FormWriter", keywords, &reference))
        return NULL;
    FormWriter *self = (FormWriter *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->reference = Py_NewRef(reference);
    if (plan_bool(reference, "cells", &self->cells) < 0 ||
        !(self->typed = PyUnicode_InternFromString("typed")))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void writer_dealloc(PyObject *object)
{
    FormWriter *self = (FormWriter *)object;
    classes_free(&self->forms, form_free);
    Py_XDECREF(self->reference);
    Py_XDECREF(self->typed);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"text", writer_text, METH_O, "The text of a value."},
    {"exact_text", writer_exact_text, METH_O, "The same, or None if a decoder may give another value."},
    {NULL, NULL, 0, NULL},
};

PyTypeObject FormWriterType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "era_msd._wire._core.FormWriter",
    .tp_doc = "Runs the forms of one style.",
    .tp_basicsize = sizeof(FormWriter),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = writer_new,
    .tp_dealloc = writer_dealloc,
    .tp_methods = methods,
};
