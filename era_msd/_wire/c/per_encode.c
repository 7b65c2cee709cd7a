/* Runs a PER plan over Python values and writes bytes.
 *
 * Python code can run in the middle (a conversion, __index__) and change the values. So a
 * reference is held to each value while it is written, and nothing is assumed to be as it was. */
#include "per_writer.h"

static int write_node(Writer *w, const PerNode *node, PyObject *value, PyObject *owner);

static COLD int write_sized(Writer *w, const PerNode *node, uint64_t value, bool is_signed)
{
    uint64_t magnitude = !is_signed ? value : (value >> 63 ? ~value : value) << 1;
    unsigned octets = 1;
    while (octets < 8 && magnitude >> 8 * octets)
        octets++;
    if (write_length(w, node, octets, false) < 0)
        return -1;
    return put(w, node, 8 * octets, value & UINT64_MAX >> (64 - 8 * octets));
}

static COLD int write_any_integer(Writer *w, const PerNode *node, PyObject *given)
{
    if (PyBool_Check(given))
        return wrong_type(w, node, given);
    PyObject *number = PyNumber_Index(given), *kept;
    if (!number) {
        if (!PyErr_ExceptionMatches(PyExc_TypeError))
            return -1;
        PyErr_Clear();
        return wrong_type(w, node, given);
    }
    int overflow;
    int64_t value = PyLong_AsLongLongAndOverflow(number, &overflow);
    int status = find_quirk(w, node, "value", &kept);
    bool in_root = kept ? ranges_span(&node->ranges, value) : ranges_hold(&node->ranges, value);
    if (status == 0 && (overflow || !(in_root || ranges_hold(&node->additions, value))))
        status = FAULT(w, "range", node, "(O)", number);
    Py_DECREF(number);
    if (status < 0 || (node->extensible && put(w, node, 1, !in_root) < 0))
        return -1;
    if (!in_root || !node->bounded)
        return write_sized(w, node, (uint64_t)value, true);
    uint64_t distance = (uint64_t)value - (uint64_t)node->low;
    return node->width < 0 ? write_sized(w, node, distance, false)
                           : put(w, node, (unsigned)node->width, distance);
}

INLINE int write_integer(Writer *w, const PerNode *node, PyObject *given)
{
    if (PyLong_CheckExact(given) && node->width >= 0 && !node->extensible) {
        int overflow;
        int64_t value = int_value(given, &overflow);
        if (!overflow && node->low <= value && value <= node->high)
            return put(w, node, (unsigned)node->width, (uint64_t)value - (uint64_t)node->low);
    }
    return write_any_integer(w, node, given);
}

INLINE int write_boolean(Writer *w, const PerNode *node, PyObject *value)
{
    return PyBool_Check(value) ? put(w, node, 1, value == Py_True) : wrong_type(w, node, value);
}

static int write_enumerated(Writer *w, const PerNode *node, PyObject *value)
{
    Py_ssize_t count = PyTuple_GET_SIZE(node->values);
    /* Most enumerations count up by one, which saves a search whose end cannot be predicted. */
    PyObject *first = PyTuple_GET_ITEM(node->values, 0);
    if (PyLong_Check(value) && PyLong_Check(first)) {
        int overflow;
        uint64_t guess = (uint64_t)int_value(value, &overflow) - (uint64_t)int_value(first, &overflow);
        if (guess < (uint64_t)count && PyTuple_GET_ITEM(node->values, guess) == value)
            return write_index(w, node, (Py_ssize_t)guess);
    }
    for (Py_ssize_t index = 0; index < count; index++)
        if (PyTuple_GET_ITEM(node->values, index) == value)
            return write_index(w, node, index);
    PyObject *number = CONVERT(w, "enum_index", node, value);
    Py_ssize_t index = number ? PyLong_AsSsize_t(number) : -1;
    Py_XDECREF(number);
    return PyErr_Occurred() || index >= count ? bad_support() : write_index(w, node, index);
}

static int write_text(Writer *w, const PerNode *node, PyObject *text)
{
    if (UNLIKELY(!PyUnicode_Check(text)))
        return wrong_type(w, node, text);
    Py_ssize_t count = PyUnicode_GetLength(text);
    unsigned width = (unsigned)node->character_width;
    if (count < 0 || write_count(w, node, count) < 0 || room(w, node, (size_t)count * width) < 0)
        return -1;
    int kind = PyUnicode_KIND(text);
    const void *data = PyUnicode_DATA(text);
    Py_ssize_t at = 0;
    for (; PyUnicode_IS_ASCII(text) && at + 8 <= count; at += 8) {
        uint64_t word = 0, all = 0;
        for (int i = 0; i < 8; i++) {
            unsigned code = node->codes[((const uint8_t *)data)[at + i]];
            word = word << width | code;
            all |= code;
        }
        if (UNLIKELY(all == PER_NO_CHARACTER))
            break;
        bits_put(&w->sink, 8 * width, word);
    }
    while (at < count) {
        uint64_t word = 0;
        unsigned filled = 0;
        for (Py_ssize_t stop = Py_MIN(at + 8, count); at < stop; at++, filled += width) {
            Py_UCS4 character = PyUnicode_READ(kind, data, at);
            unsigned code = character < 128 ? node->codes[character] : PER_NO_CHARACTER;
            if (UNLIKELY(code == PER_NO_CHARACTER)) {
                bits_put(&w->sink, filled, word);
                return FAULT(w, "character", node, "(nN)", at, PyUnicode_FromObject(text));
            }
            word = word << width | code;
        }
        bits_put(&w->sink, filled, word);
    }
    return 0;
}

static int write_octets(Writer *w, const PerNode *node, PyObject *value)
{
    uint64_t key = node->converted ? memo_key(node->memo, value) : 0;
    if (key) {
        unsigned width = 0;
        while (key >> width > 1)
            width += 8;
        if (write_count(w, node, width / 8) < 0)
            return -1;
        return put(w, node, width, key ^ (uint64_t)1 << width);
    }
    PyObject *bytes = !node->converted && PyBytes_CheckExact(value)
                          ? Py_NewRef(value)
                          : CONVERT(w, "octets_data", node, value);
    if (!bytes || !PyBytes_Check(bytes)) {
        Py_XDECREF(bytes);
        return bad_support();
    }
    Py_ssize_t count = PyBytes_GET_SIZE(bytes);
    int status = write_count(w, node, count) < 0 ? -1 : put_bytes(w, node, bytes, 8 * (size_t)count);
    if (node->converted && count <= BITS_WORD / 8) {
        key = 1;
        for (Py_ssize_t i = 0; i < count; i++)
            key = key << 8 | (uint8_t)PyBytes_AS_STRING(bytes)[i];
        memo_add(node->memo, key, value);
    }
    Py_DECREF(bytes);
    return status;
}

static int write_bits(Writer *w, const PerNode *node, PyObject *value)
{
    PyObject *pair = CONVERT(w, "bits_data", node, value), *bytes;
    Py_ssize_t count;
    int status;
    if (!pair || !PyArg_ParseTuple(pair, "Sn", &bytes, &count) ||
        ((size_t)count + 7) / 8 != (size_t)PyBytes_GET_SIZE(bytes) || count < 0)
        status = bad_support();
    else
        status = write_count(w, node, count) < 0 ? -1 : put_bytes(w, node, bytes, (size_t)count);
    Py_XDECREF(pair);
    return status;
}

static int write_contained(Writer *w, const PerNode *node, PyObject *value, PyObject *owner)
{
    PyObject *kept;
    if (put(w, node, 8, 0) < 0)
        return -1;
    size_t start = AT(w);
    if (write_node(w, node->fields, value, owner) < 0 || write_padding(w, node, start) < 0 ||
        find_quirk(w, node, "length", &kept) < 0)
        return -1;
    unsigned length = (unsigned)((AT(w) - start) / 8);
    if (UNLIKELY(kept || length >= 0x80)) {
        if (room(w, node, 8) < 0)
            return -1;
        bits_open_gap(&w->sink, start);
        bits_patch(&w->sink, start, length & 0xFF);
        length = 0x80 | length >> 8;
    }
    bits_patch(&w->sink, start - 8, length);
    return 0;
}

static COLD int write_kept_extensions(Writer *w, const PerNode *node, PyObject *kept)
{
    size_t start = AT(w);
    if (put_digits(w, node, kept) < 0)
        return -1;
    int whole = per_whole_extensions(w->codec, node, w->sink.data, start, AT(w));
    if (whole)
        return whole < 0 ? -1 : 0;
    AT(w) = start;
    return FAULT(w, "extensions", node, "()");
}

static COLD bool is_default(const PerNode *field, PyObject *value)
{
    if (PyLong_CheckExact(value) && PyLong_CheckExact(field->absent)) {
        int overflow, other_overflow;
        return PyLong_AsLongLongAndOverflow(value, &overflow) ==
                   PyLong_AsLongLongAndOverflow(field->absent, &other_overflow) &&
               !overflow && !other_overflow;
    }
    return PyUnicode_CheckExact(value) && PyUnicode_CheckExact(field->absent) &&
           PyUnicode_Compare(value, field->absent) == 0;
}

/* A borrowed reference, or NULL where there is nothing to write. `owner` is a Struct, or a dict
 * that nothing else can reach. */
INLINE PyObject *fetch(const PerNode *node, const PerNode *field, PyObject *owner)
{
    PyObject *value = field->slot                 ? slot_get(owner, field->slot)
                      : node->target != INTO_DICT ? owner
                                                  : PyDict_GetItem(owner, field->attribute);
    if (value == Py_None)
        return (field->kind == PER_CONTAINED ? field->fields : field)->kind == PER_NULL ? value : NULL;
    if (UNLIKELY(field->absent != Py_None) && value &&
        (value == field->absent || is_default(field, value)))
        return NULL;
    return value;
}

static COLD int write_additions(Writer *w, const PerNode *node, PyObject *dict, uint64_t added)
{
    unsigned count = (unsigned)node->addition_count;
    if (put(w, node, 7 + count, (uint64_t)(count - 1) << count | added) < 0)
        return -1;
    for (const PerNode *field = node->fields + node->field_count; count--; field++) {
        PyObject *value = fetch(node, field, dict);
        if (value && write_node(w, field, value, NULL) < 0)
            return -1;
    }
    return 0;
}

static int write_fields(Writer *w, const PerNode *node, PyObject *owner)
{
    const PerNode *first = node->fields, *last = first + node->field_count, *field;
    uint64_t preamble = 0, added = 0;
    PyObject *kept = NULL;
    if (node->extensible) {
        for (field = last; field < last + node->addition_count; field++)
            added = added << 1 | (fetch(node, field, owner) != NULL);
        if (find_quirk(w, node, "extensions", &kept) < 0)
            return -1;
        preamble = added || kept;
    }
    int unread = node->width - node->extensible;
    for (field = first; unread && field < last; field++)
        if (field->optional)
            preamble = preamble << 1 | (fetch(node, field, owner) != NULL);
    if (node->width && put(w, node, (unsigned)node->width, preamble) < 0)
        return -1;

    for (field = first; field < last; field++) {
        if (field->optional && !(preamble >> --unread & 1))
            continue;
        PyObject *value = fetch(node, field, owner);
        if (UNLIKELY(!value))
            return FAULT(w, "missing", field, "()");
        Py_INCREF(value);
        int status = field->kind == PER_INTEGER   ? write_integer(w, field, value)
                     : field->kind == PER_BOOLEAN ? write_boolean(w, field, value)
                                                  : write_node(w, field, value, owner);
        Py_DECREF(value);
        if (UNLIKELY(status < 0))
            return -1;
    }
    if (UNLIKELY(added))
        return write_additions(w, node, owner, added);
    return UNLIKELY(kept) ? write_kept_extensions(w, node, kept) : 0;
}

INLINE int write_struct(Writer *w, const PerNode *node, PyObject *value)
{
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(node->values); i++) {
        PyObject *unused = slot_get(value, node->unused_slots[i]);
        if (unused && unused != Py_None)
            return FAULT(w, "unused", node, "(O)", PyTuple_GET_ITEM(node->values, i));
    }
    return write_fields(w, node, value);
}

static int write_sequence(Writer *w, const PerNode *node, PyObject *value)
{
    if (node->target == INTO_PARENT)
        return write_fields(w, node, value);
    if (UNLIKELY(!PyObject_TypeCheck(value, node->cls)))
        return wrong_type(w, node, value);
    if (UNLIKELY(node->target == INTO_DICT)) {
        PyObject *copy = CONVERT(w, "known_fields", node, value);
        int status = copy && PyDict_CheckExact(copy) ? write_fields(w, node, copy) : bad_support();
        Py_XDECREF(copy);
        return status;
    }
    int status;
    BEGIN_LOCKED(value);
    status = write_struct(w, node, value);
    END_LOCKED();
    return status;
}

/* The bits of a flag set, or -1. */
INLINE int64_t flag_bits(Writer *w, const PerNode *node, PyObject *value)
{
    int overflow;
    int64_t bits = value && (Py_IS_TYPE(value, node->cls) || PyLong_CheckExact(value))
                       ? int_value(value, &overflow)
                       : -1;
    return UNLIKELY(bits < 0) ? wrong_type(w, node, value) : bits;
}

static int write_flags(Writer *w, const PerNode *node, PyObject *value, PyObject *owner)
{
    PyObject *kept = NULL;
    int64_t set = flag_bits(w, node, value);
    int64_t explicit_false = set < 0 ? -1 : flag_bits(w, node, slot_get(owner, node->second_slot));
    if (explicit_false < 0 || (node->extensible && find_quirk(w, node, "extensions", &kept) < 0))
        return -1;
    if (UNLIKELY((set | explicit_false) >> node->width))
        return FAULT(w, "flag", node, "(L)", (long long)(set | explicit_false));
    uint64_t preamble = kept != NULL, states = 0;
    unsigned count = 0;
    for (int bit = 0; bit < node->width; bit++) {
        unsigned present = (unsigned)((set | explicit_false) >> bit) & 1;
        preamble = preamble << 1 | present;
        states = states << present | ((uint64_t)set >> bit & 1);
        count += present;
    }
    if (put(w, node, node->extensible + (unsigned)node->width + count, preamble << count | states) < 0)
        return -1;
    return UNLIKELY(kept) ? write_kept_extensions(w, node, kept) : 0;
}

static int write_list(Writer *w, const PerNode *node, PyObject *value)
{
    if (!PyList_Check(value) && !PyTuple_Check(value))
        return wrong_type(w, node, value);
    PyObject *items = PySequence_Tuple(value);
    int status = items ? write_count(w, node, PyTuple_GET_SIZE(items)) : -1;
    for (Py_ssize_t i = 0; status == 0 && i < PyTuple_GET_SIZE(items); i++)
        status = write_node(w, node->fields, PyTuple_GET_ITEM(items, i), NULL);
    Py_XDECREF(items);
    return status;
}

static int write_choice(Writer *w, const PerNode *node, PyObject *value)
{
    PyObject *pair = CONVERT(w, "choice_parts", node, value), *inner;
    Py_ssize_t index;
    int status;
    if (!pair || !PyArg_ParseTuple(pair, "nO", &index, &inner) || index >= node->field_count)
        status = bad_support();
    else if (write_index(w, node, index) < 0)
        status = -1;
    else if (index >= 0 || ~index < node->addition_count)
        status = write_node(w, &node->fields[index >= 0 ? index : node->field_count + ~index], inner,
                            NULL);
    else if (!PyBytes_Check(inner))
        status = bad_support();
    else if ((status = write_length(w, node, PyBytes_GET_SIZE(inner), false)) == 0)
        status = put_bytes(w, node, inner, 8 * (size_t)PyBytes_GET_SIZE(inner));
    Py_XDECREF(pair);
    return status;
}

static int write_node(Writer *w, const PerNode *node, PyObject *value, PyObject *owner)
{
    switch (node->kind) {
    case PER_SEQUENCE: return write_sequence(w, node, value);
    case PER_BOOLEAN: return write_boolean(w, node, value);
    case PER_INTEGER: return write_integer(w, node, value);
    case PER_ENUMERATED: return write_enumerated(w, node, value);
    case PER_OCTETS: return write_octets(w, node, value);
    case PER_BITS: return write_bits(w, node, value);
    case PER_TEXT: return write_text(w, node, value);
    case PER_CONTAINED: return write_contained(w, node, value, owner);
    case PER_FLAGS: return write_flags(w, node, value, owner);
    case PER_LIST: return write_list(w, node, value);
    case PER_CHOICE: return write_choice(w, node, value);
    default: return value == Py_None ? 0 : wrong_type(w, node, value);
    }
}

static const PerNode *select_version(Writer *w, const PerNode *node, PyObject *value)
{
    if (!PyObject_TypeCheck(value, node->cls)) {
        wrong_type(w, node, value);
        return NULL;
    }
    PyObject *number = slot_get(value, node->second_slot);
    if (number && PyLong_Check(number)) {
        int overflow;
        int64_t version = int_value(number, &overflow);
        for (Py_ssize_t i = 0; i < node->field_count; i++)
            if (node->fields[i].version == version)
                return &node->fields[i];
    }
    (void)FAULT(w, "version", node, "(O)", number ? number : Py_None);
    return NULL;
}

static int load_quirks(Writer *w, const PerNode *root, PyObject *quirks)
{
    if (quirks && PyTuple_CheckExact(quirks) && !PyTuple_GET_SIZE(quirks))
        return 0;
    quirks = Py_NewRef(quirks ? quirks : Py_None);
    w->quirks = PyObject_CallMethod(w->codec->support, "quirk_table", "OO", root->source, quirks);
    Py_DECREF(quirks);
    return w->quirks && PyDict_CheckExact(w->quirks) ? 0 : bad_support();
}

PyObject *per_encode(const PerCodec *codec, PyObject *value, size_t limit)
{
    uint8_t buffer[PER_MAX_BYTES + BITS_SLACK];
    Writer w = {{buffer, 0, 0}, 8 * Py_MIN(limit, PER_MAX_BYTES), codec, NULL};
    const PerNode *root = &codec->root;
    bool failed;
    BEGIN_LOCKED(value);
    failed = (root->kind == PER_VERSIONS && !(root = select_version(&w, root, value))) ||
             (codec->quirks_slot && load_quirks(&w, root, slot_get(value, codec->quirks_slot)) < 0);
    END_LOCKED();
    failed = failed || write_node(&w, root, value, NULL) < 0 || write_padding(&w, root, 0) < 0;
    Py_XDECREF(w.quirks);
    return failed ? NULL : PyBytes_FromStringAndSize((char *)buffer, (Py_ssize_t)(AT(&w) / 8));
}
