/* Runs an octet plan over Python values and writes bytes.
 *
 * A function that fails has either set an exception, or filled in the misfit. Python code can run
 * in the middle (__index__, __eq__), so a reference is held to each value while it is written. */
#include "octet_writer.h"

static int write_items(Writer *w, const OctetNode *node, Py_ssize_t count, Scope *scope);

static int any_number(Writer *w, const OctetPart *part, PyObject *given, uint64_t *out)
{
    if (UNLIKELY(given == Py_None))
        return fail(w, "missing", part->source, 0, 0);
    if (UNLIKELY(PyBool_Check(given) != (part->form == FORM_BOOL)))
        return fail_on(w, "type", part->source, given);
    Py_INCREF(given);
    PyObject *number = PyLong_Check(given) ? Py_NewRef(given) : PyNumber_Index(given);
    if (!number && PyErr_ExceptionMatches(PyExc_TypeError)) {
        PyErr_Clear();
        fail_on(w, "type", part->source, given);
    }
    Py_DECREF(given);
    if (!number)
        return -1;
    int overflow;
    int64_t value = PyLong_AsLongLongAndOverflow(number, &overflow);
    *out = (uint64_t)value;
    bool fits;
    if (part->form == FORM_SIGNED)
        fits = !overflow && (value < 0 ? ~*out : *out) <= part->high / 2;
    else {
        fits = !overflow && value >= 0;
        if (UNLIKELY(overflow > 0)) {
            *out = PyLong_AsUnsignedLongLong(number);
            fits = !PyErr_Occurred();
            PyErr_Clear();
        }
        fits = fits && part->low <= *out && *out <= part->high;
    }
    if (UNLIKELY(!fits)) {
        Py_SETREF(number, PyNumber_Index(number));
        if (number)
            fail_on(w, "range", part->source, number);
    }
    Py_XDECREF(number);
    return fits ? 0 : -1;
}

INLINE int number_of(Writer *w, const OctetPart *part, PyObject *given, uint64_t *out)
{
    int overflow;
    if (UNLIKELY(!Py_IS_TYPE(given, part->type)))
        w->doubt |= given != Py_None;
    else if ((*out = (uint64_t)int_value(given, &overflow)) >= part->low && *out <= part->quick)
        return 0;
    return any_number(w, part, given, out);
}

INLINE int write_word(Writer *w, const OctetNode *node, Scope *scope)
{
    uint64_t word = 0;
    for (const OctetPart *part = node->parts; part < node->parts + node->count; part++) {
        uint64_t number = part->low == part->high ? part->low : 0;
        if (part->form != FORM_HIDDEN && number_of(w, part, fetch(scope, part->slot), &number) < 0)
            return -1;
        if (part->reg >= 0)
            scope->registers[part->reg] = number;
        word |= (number >> part->shift & part->mask) << part->at;
    }
    if (node->mark >= 0)
        scope->marks[node->mark] = (uint32_t)w->position;
    uint8_t *p = claim(w, node->source, node->size);
    if (p && !node->big_endian)
        store_word(p, 8, false, word);
    else if (p)
        store_word(p, node->size, true, word);
    return p ? 0 : -1;
}

static int write_octets(Writer *w, const OctetNode *node, const char *data, size_t size,
                        const Scope *scope)
{
    const char *nul = node->extent == EXTENT_TERMINATED ? memchr(data, 0, size) : NULL;
    if (nul)
        return fail(w, "character", node->source, (uint64_t)(nul - data), 0);
    bool fixed = node->extent == EXTENT_FIXED;
    if (size > node->size || (fixed && !node->text && size < node->size))
        return fail(w, "size", node->source, size, 0);
    w->doubt |= fixed && node->text && size && !data[size - 1];
    if (node->control.reg >= 0 && settle(w, node, scope, size) < 0)
        return -1;
    size_t total = fixed ? node->size : size + (node->extent == EXTENT_TERMINATED);
    uint8_t *p = claim(w, node->source, total);
    if (!p)
        return -1;
    memcpy(p, data, size);
    memset(p + size, 0, total - size);
    return 0;
}

static int write_string(Writer *w, const OctetNode *node, PyObject *value, const Scope *scope)
{
    w->doubt |= !PyBytes_CheckExact(value) && !PyUnicode_CheckExact(value);
    if (!node->text && PyBytes_Check(value))
        return write_octets(w, node, PyBytes_AS_STRING(value), (size_t)PyBytes_GET_SIZE(value), scope);
    if (!node->text && PyByteArray_Check(value)) {
        int status;
        BEGIN_LOCKED(value);
        status = write_octets(w, node, PyByteArray_AS_STRING(value),
                              (size_t)PyByteArray_GET_SIZE(value), scope);
        END_LOCKED();
        return status;
    }
    if (!node->text || !PyUnicode_Check(value))
        return fail_on(w, "type", node->source, value);
    Py_ssize_t length = PyUnicode_GetLength(value);
    if (length >= 0 && PyUnicode_IS_ASCII(value))
        return write_octets(w, node, PyUnicode_DATA(value), (size_t)length, scope);
    PyObject *data = PyObject_CallMethod(w->codec->support, "text_data", "(O)", value);
    if (!data)
        return -1;
    int status = PyBytes_Check(data) ? write_octets(w, node, PyBytes_AS_STRING(data),
                                                    (size_t)PyBytes_GET_SIZE(data), scope)
                                     : fail_on(w, "character", node->source, data);
    Py_DECREF(data);
    return status;
}

INLINE int write_struct(Writer *w, const OctetNode *node, PyObject *value)
{
    Scope scope;
    scope.owner = value;
    if (node->size) {
        memset(scope.registers, 0, node->size * sizeof *scope.registers);
        memset(scope.marks, 0, sizeof scope.marks);
    }
    if (write_items(w, node->items, node->count, &scope) < 0)
        return -1;
    for (Py_ssize_t i = 0; i < node->slot_count; i++) {
        PyObject *given = fetch(&scope, node->slots[i]);
        PyObject *constant = PyTuple_GET_ITEM(PyTuple_GET_ITEM(node->constants, i), 1);
        if (given == constant)
            continue;
        int equal = PyObject_RichCompareBool(Py_NewRef(given), constant, Py_EQ);
        Py_DECREF(given);
        w->doubt |= equal > 0;
        if (equal <= 0)
            return equal < 0 ? -1 : fail(w, "constant", node->source, 0, (uint64_t)i);
    }
    return 0;
}

static int write_group(Writer *w, const OctetNode *node, PyObject *value)
{
    if (UNLIKELY(!PyObject_TypeCheck(value, node->cls)))
        return fail_on(w, "type", node->source, value);
    w->doubt |= !Py_IS_TYPE(value, node->cls);
    int status;
    BEGIN_LOCKED(value);
    status = write_struct(w, node, value);
    END_LOCKED();
    return status;
}

static COLD int write_nibble(Writer *w, const OctetPart *part, PyObject *item, bool high)
{
    uint64_t number;
    if (number_of(w, part, item, &number) < 0)
        return -1;
    uint8_t *p = high ? w->data + w->position - 1 : claim(w, part->source, 1);
    if (p)
        *p = (uint8_t)(high ? *p | number << 4 : number);
    return p ? 0 : -1;
}

static int write_repeat(Writer *w, const OctetNode *node, PyObject *tuple, const Scope *scope)
{
    PyObject **items = ((PyTupleObject *)tuple)->ob_item;
    size_t count = (size_t)PyTuple_GET_SIZE(tuple);
    bool sparse = node->extent >= EXTENT_MASK;
    if (sparse && count > node->size)
        return fail(w, "size", node->source, count, 0);
    w->doubt |= sparse && count < node->size;
    uint64_t number = sparse ? 0 : count;
    for (size_t i = 0; sparse && i < count; i++)
        number |= (uint64_t)(items[i] != Py_None) << i;
    if (node->control.reg >= 0 && settle(w, node, scope, number) < 0)
        return -1;
    Scope inner;
    for (size_t i = 0, written = 0; i < count; i++) {
        if (sparse && items[i] == Py_None)
            continue;
        inner.owner = &items[i];
        if ((node->parts ? write_nibble(w, node->parts, items[i], written++ % 2)
                         : write_items(w, node->items, 1, &inner)) < 0)
            return misfit_within(&w->misfit, node->source, (Py_ssize_t)i);
    }
    return 0;
}

/* 1 if the value is written, -1 on an exception, or 0 after a misfit that `best` has seen. */
static int try_layouts(Writer *w, const OctetNode *layouts, PyObject *value, bool by_class,
                       Misfit *best)
{
    size_t start = w->position;
    for (const OctetNode *layout = layouts->items; layout < layouts->items + layouts->count; layout++) {
        if (by_class && !Py_IS_TYPE(value, layout->cls))
            continue;
        if (write_group(w, layout, value) == 0) {
            /* An earlier layout of a subrecord may fit its bytes too. Those of packets never do. */
            for (const OctetNode *rival = layouts->items; by_class && !w->doubt && rival < layout; rival++)
                w->doubt = octet_fits(w->codec, rival, w->data + start, w->position - start);
            return layout > layouts->items && PyErr_Occurred() ? -1 : 1;
        }
        if (!w->misfit.name)
            return -1;
        misfit_keep_further(best, &w->misfit);
        w->position = start;
    }
    return 0;
}

static int write_raw(Writer *w, PyObject *raw, int source, int recipient)
{
    const OctetCodec *codec = w->codec;
    Scope scope;
    scope.owner = raw;
    PyObject *code = fetch(&scope, codec->raw_code);
    int overflow;
    int64_t number =
        PyLong_Check(code) && !PyBool_Check(code) ? PyLong_AsLongLongAndOverflow(code, &overflow) : -1;
    if (number < 0 || number > 255)
        return fail_on(w, "code", codec->subrecord.source, code);
    PyObject *reason = fetch(&scope, codec->raw_reason);
    w->doubt |= !PyLong_CheckExact(code) || reason != codec->unknown ||
                octet_entry(codec, (uint64_t)source, (uint64_t)recipient, (unsigned)number);
    PyObject *data = Py_NewRef(fetch(&scope, codec->raw_data));
    int status = write_string(w, &codec->subrecord, data, &scope);
    Py_DECREF(data);
    return status < 0 ? -1 : (int)number;
}

/* Writes the body of a subrecord, and gives its code, or -1. */
static int write_body(Writer *w, PyObject *value, int source, int recipient)
{
    const OctetCodec *codec = w->codec;
    if (Py_IS_TYPE(value, codec->raw)) {
        int code;
        BEGIN_LOCKED(value);
        code = write_raw(w, value, source, recipient);
        END_LOCKED();
        return code;
    }
    Misfit best;
    best.name = NULL;
    best.value = NULL;
    const OctetEntry *entry = codec->entries + codec->first_entries[octet_bucket(Py_TYPE(value))];
    for (; entry < codec->entries + codec->entry_count; entry++) {
        if (entry->service != source && entry->service != recipient &&
            entry->service != OCTET_ANY_SERVICE && source != OCTET_ANY_SERVICE)
            continue;
        int status = try_layouts(w, &entry->layouts, value, true, &best);
        if (status) {
            Py_XDECREF(best.value);
            w->doubt |= entry != octet_entry(codec, (uint64_t)source, (uint64_t)recipient, entry->code);
            return status < 0 ? -1 : entry->code;
        }
    }
    if (best.name)
        misfit_keep_further(&w->misfit, &best);
    else {
        fail_on(w, "subrecord", codec->subrecord.source, value);
        w->misfit.second = (uint64_t)source;
    }
    return -1;
}

static int write_subrecords(Writer *w, const OctetNode *node, PyObject *tuple, const Scope *scope)
{
    int source = scope->registers[node->services[0]] & 0xFF;
    int recipient = scope->registers[node->services[1]] & 0xFF;
    size_t first = w->position;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(tuple); i++) {
        uint8_t *header = claim(w, w->codec->subrecord.source, 3);
        int code = header ? write_body(w, PyTuple_GET_ITEM(tuple, i), source, recipient) : -1;
        if (code < 0)
            return misfit_within(&w->misfit, node->source, i);
        header[0] = (uint8_t)code;
        store_le16(header + 1, (size_t)(w->data + w->position - header) - 3);
    }
    return settle(w, node, scope, w->position - first);
}

static int write_value(Writer *w, const OctetNode *node, PyObject *value, const Scope *scope)
{
    if (value == Py_None)
        return fail(w, "missing", node->source, 0, 0);
    if (node->kind == OCTET_STRING)
        return write_string(w, node, value, scope);
    if (node->kind == OCTET_GROUP) {
        if (write_group(w, node, value) == 0)
            return 0;
        bool own = w->misfit.name && w->misfit.node == node->source;
        return own ? -1 : misfit_within(&w->misfit, node->source, -1);
    }
    if (!PyTuple_Check(value) && !PyList_Check(value))
        return fail_on(w, "type", node->source, value);
    w->doubt |= !PyTuple_CheckExact(value);
    PyObject *tuple = PyTuple_CheckExact(value) ? Py_NewRef(value) : PySequence_Tuple(value);
    int status = !tuple                       ? -1
                 : node->kind == OCTET_REPEAT ? write_repeat(w, node, tuple, scope)
                                              : write_subrecords(w, node, tuple, scope);
    Py_XDECREF(tuple);
    return status;
}

static int write_when(Writer *w, const OctetNode *node, Scope *scope)
{
    bool present = false;
    for (Py_ssize_t i = 0; i < node->slot_count; i++)
        present |= fetch(scope, node->slots[i]) != Py_None;
    if (present && node->control.reg >= 0 && settle(w, node, scope, 1) < 0)
        return -1;
    size_t start = w->position;
    int status = present ? write_items(w, node->items, node->count, scope) : 0;
    w->doubt |= present && w->position == start;
    return status;
}

static int write_items(Writer *w, const OctetNode *node, Py_ssize_t count, Scope *scope)
{
    for (const OctetNode *stop = node + count; node < stop; node++) {
        int status;
        if (node->kind == OCTET_WORD)
            status = write_word(w, node, scope);
        else if (node->kind == OCTET_WHEN)
            status = write_when(w, node, scope);
        else {
            PyObject *value = Py_NewRef(fetch(scope, node->slot));
            status = write_value(w, node, value, scope);
            Py_DECREF(value);
        }
        if (UNLIKELY(status < 0))
            return -1;
    }
    return 0;
}

static int write_packet(Writer *w, PyObject *packet)
{
    const OctetNode *layouts = &w->codec->packets;
    Misfit best;
    best.name = NULL;
    best.value = NULL;
    int status = try_layouts(w, layouts, packet, false, &best);
    if (status == 0)
        misfit_keep_further(&w->misfit, &best);
    Py_XDECREF(best.value);
    if (status <= 0)
        return -1;
    if (w->position < 3 || w->position < frame_header_size(w->data))
        return plan_invalid("a packet is shorter than its header");
    if (w->position - frame_header_size(w->data) > FRAME_MAX_BODY)
        return fail(w, "long", layouts->items->source, 0, 0);
    return 0;
}

PyObject *octet_encode(const OctetCodec *codec, PyObject *value, OctetGoal goal)
{
    Writer w;
    w.position = 0;
    w.codec = codec;
    w.doubt = goal != GOAL_AS_DECODED;
    w.misfit.name = NULL;
    w.misfit.value = NULL;
    if (!(w.data = PyMem_Malloc(CAPACITY + SLACK)))
        return PyErr_NoMemory();
    PyObject *result = NULL;
    if ((goal == GOAL_BODY ? write_body(&w, value, OCTET_ANY_SERVICE, OCTET_ANY_SERVICE)
                           : write_packet(&w, value)) < 0)
        misfit_raise(codec, "encode_error", &w.misfit);
    else if (goal == GOAL_AS_DECODED)
        result = w.doubt ? octet_decode(codec, w.data, frame_seal(w.data, w.position), w.position)
                         : Py_NewRef(value);
    else {
        size_t size = goal == GOAL_BODY ? w.position : frame_seal(w.data, w.position);
        result = PyBytes_FromStringAndSize((const char *)w.data, (Py_ssize_t)size);
    }
    PyMem_Free(w.data);
    return result;
}
