/* Runs a PER plan over bytes and builds the final objects. */
#include "per_reader.h"

/* Returns a new reference. A node that fills `owner` and has no value of its own gives None. */
static PyObject *read_node(Reader *r, const PerNode *node, PyObject *owner);

static COLD int read_sized(Reader *r, const PerNode *node, bool is_signed, uint64_t *out)
{
    size_t start = r->position;
    int64_t octets = read_length(r, node, false);
    if (octets < 0)
        return -1;
    if (octets < 1 || octets > 8) {
        FAULT(r, "integer", node, start, "(L)", (long long)octets);
        return -1;
    }
    if (take_wide(r, node, 8 * (unsigned)octets, out) < 0)
        return -1;
    uint64_t sign = is_signed ? (uint64_t)1 << (8 * octets - 1) : 0;
    *out = (*out ^ sign) - sign;
    return 0;
}

/* The integer `distance` above `base` that is not in the first range. The sum may pass 64 bits. */
static COLD PyObject *other_integer(Reader *r, const PerNode *node, size_t start, int64_t base,
                                    uint64_t distance)
{
    if (distance <= (uint64_t)INT64_MAX - (uint64_t)base) {
        int64_t value = as_signed((uint64_t)base + distance);
        if (ranges_hold(&node->ranges, value))
            return PyLong_FromLongLong(value);
        if (r->codec->tolerant && ranges_span(&node->ranges, value))
            return keep_quirk(r, node, "value", "invalid", 0) < 0 ? NULL
                                                                  : PyLong_FromLongLong(value);
    }
    PyObject *left = PyLong_FromLongLong(base), *right = PyLong_FromUnsignedLongLong(distance);
    if (left && right)
        FAULT(r, "range", node, start, "(N)", PyNumber_Add(left, right));
    Py_XDECREF(left);
    Py_XDECREF(right);
    return NULL;
}

INLINE PyObject *read_integer(Reader *r, const PerNode *node)
{
    size_t start = r->position;
    uint64_t raw;
    int extended = extension_bit(r, node);
    if (UNLIKELY(extended || node->width < 0)) {
        if (extended < 0 || read_sized(r, node, extended || !node->bounded, &raw) < 0)
            return NULL;
        if (extended)
            return PyLong_FromLongLong(as_signed(raw));
        if (!node->bounded)
            return other_integer(r, node, start, as_signed(raw), 0);
    }
    else if (UNLIKELY(take_wide(r, node, (unsigned)node->width, &raw) < 0))
        return NULL;
    if (UNLIKELY(raw > (uint64_t)node->high - (uint64_t)node->low))
        return other_integer(r, node, start, node->low, raw);
    return PyLong_FromLongLong(as_signed((uint64_t)node->low + raw));
}

INLINE PyObject *read_boolean(Reader *r, const PerNode *node)
{
    int64_t bit = take(r, node, 1);
    return UNLIKELY(bit < 0) ? NULL : Py_NewRef(bit ? Py_True : Py_False);
}

static COLD PyObject *extension_value(Reader *r, const PerNode *node, int64_t index)
{
    if (index < 0)
        return NULL;
    return PyObject_CallMethod(r->codec->support, "extension_value", "OL", node->source,
                               (long long)index);
}

INLINE int64_t read_root_index(Reader *r, const PerNode *node, size_t start, Py_ssize_t count)
{
    int64_t index = take(r, node, node->width);
    if (UNLIKELY(index >= count)) {
        FAULT(r, "index", node, start, "(L)", (long long)index);
        return -1;
    }
    return index;
}

static PyObject *read_enumerated(Reader *r, const PerNode *node)
{
    size_t start = r->position;
    int extended = extension_bit(r, node);
    if (UNLIKELY(extended))
        return extended < 0 ? NULL : extension_value(r, node, read_extension_index(r, node));
    int64_t index = read_root_index(r, node, start, PyTuple_GET_SIZE(node->values));
    return index < 0 ? NULL : Py_NewRef(PyTuple_GET_ITEM(node->values, (Py_ssize_t)index));
}

static PyObject *read_text(Reader *r, const PerNode *node)
{
    int64_t count = read_count(r, node);
    unsigned width = (unsigned)node->character_width;
    if (count < 0 || need(r, node, (size_t)count * width) < 0)
        return NULL;
    PyObject *text = PyUnicode_New((Py_ssize_t)count, 127);
    if (!text)
        return NULL;
    Py_UCS1 *out = PyUnicode_1BYTE_DATA(text);
    const uint8_t *data = r->data, *characters = node->characters;
    size_t position = r->position;
    uint64_t window = 0;
    for (Py_ssize_t at = 0; at < count; at++, position += width, window <<= width) {
        if (at % 8 == 0)
            window = bits_window(data, position);
        unsigned code = (unsigned)(window >> (64 - width));
        if (UNLIKELY((out[at] = characters[code]) == PER_NO_CHARACTER)) {
            Py_DECREF(text);
            FAULT(r, "code", node, position, "(nI)", at, code);
            return NULL;
        }
    }
    r->position = position;
    return text;
}

static PyObject *read_octets(Reader *r, const PerNode *node)
{
    size_t start = r->position;
    int64_t count = check_octets(r, node, start, read_count(r, node));
    if (count < 0)
        return NULL;
    unsigned width = 8 * (unsigned)count;
    if (!node->converted)
        return take_bytes(r, width);
    uint64_t key = 0;
    if (width <= BITS_WORD) {
        key = (uint64_t)1 << width | bits_peek(r->data, r->position, width);
        PyObject *known = memo_text(node->memo, key);
        if (known) {
            r->position += width;
            return known;
        }
    }
    PyObject *text = PyObject_CallMethod(r->codec->support, "octets_value", "OnN", node->source,
                                         (Py_ssize_t)start, take_bytes(r, width));
    if (text && key)
        memo_add(node->memo, key, text);
    return text;
}

static PyObject *read_bits(Reader *r, const PerNode *node)
{
    int64_t count = read_count(r, node);
    if (count < 0 || need(r, node, (size_t)count) < 0)
        return NULL;
    return Py_BuildValue("(NL)", take_bytes(r, (size_t)count), (long long)count);
}

static PyObject *read_contained(Reader *r, const PerNode *node, PyObject *owner)
{
    int64_t count = read_open_length(r, node, true);
    if (count < 0)
        return NULL;
    size_t outer_end = r->end;
    r->end = r->position + 8 * (size_t)count;
    PyObject *value = read_node(r, node->fields, owner);
    if (value && read_padding(r, node, r->end - r->position) < 0)
        Py_CLEAR(value);
    r->end = outer_end;
    return value;
}

/* Steals the value, which may be NULL. */
static int set_item(PyObject *dict, const PerNode *field, PyObject *value)
{
    int status = value ? PyDict_SetItem(dict, field->attribute, value) : -1;
    Py_XDECREF(value);
    return status;
}

/* Reads the first `known` additions into `dict`, and skips the others. */
static COLD int walk_extensions(Reader *r, const PerNode *node, Py_ssize_t known, PyObject *dict)
{
    int64_t large = take(r, node, 1);
    int64_t count = large < 0 ? -1 : large ? read_length(r, node, false) : take(r, node, 6);
    if (count < 0 || need(r, node, (size_t)(count += !large)) < 0)
        return -1;
    size_t presence = r->position;
    r->position += (size_t)count;
    for (Py_ssize_t i = 0; i < count; i++) {
        if (!bits_peek(r->data, presence + (size_t)i, 1))
            continue;
        if (i < known) {
            const PerNode *field = &node->fields[node->field_count + i];
            if (set_item(dict, field, read_contained(r, field, NULL)) < 0)
                return -1;
            continue;
        }
        int64_t octets = read_open_length(r, node, false);
        if (octets < 0)
            return -1;
        r->position += 8 * (size_t)octets;
    }
    return 0;
}

static COLD int read_extensions(Reader *r, const PerNode *node, PyObject *owner)
{
    size_t start = r->position;
    if (walk_extensions(r, node, node->addition_count, owner) < 0)
        return -1;
    return keep_quirk(r, node, "extensions", NULL, start);
}

int per_whole_extensions(const PerCodec *codec, const PerNode *node, const uint8_t *data,
                         size_t start, size_t end)
{
    Reader r = {data, start, end, codec, NULL};
    if (walk_extensions(&r, node, 0, NULL) == 0)
        return r.position == end;
    if (!PyErr_ExceptionMatches(PyExc_ValueError))
        return -1;
    PyErr_Clear();
    return 0;
}

static int read_fields(Reader *r, const PerNode *node, PyObject *owner)
{
    int64_t bits = take(r, node, node->width);
    if (UNLIKELY(bits < 0))
        return -1;
    /* The preamble is used up from the top of the word. */
    uint64_t preamble = (uint64_t)bits << (63 - node->width) << 1;
    bool extended = node->extensible && preamble >> 63;
    preamble <<= node->extensible;

    const PerNode *field = node->fields, *last = field + node->field_count;
    for (; field < last; field++) {
        bool present = !field->optional || preamble >> 63;
        preamble <<= field->optional;
        PyObject *value;
        if (!present) {
            if (!field->slot && field->absent == Py_None)
                continue;
            value = Py_NewRef(field->absent);
        }
        else if (field->kind == PER_INTEGER)
            value = read_integer(r, field);
        else if (field->kind == PER_BOOLEAN)
            value = read_boolean(r, field);
        else
            value = read_node(r, field, owner);
        if (UNLIKELY(!value))
            return -1;
        if (field->slot)
            slot_set(owner, field->slot, value);
        else if (node->target != INTO_DICT)
            Py_DECREF(value);
        else if (set_item(owner, field, value) < 0)
            return -1;
    }
    for (; UNLIKELY(field < last + node->addition_count); field++)
        if (field->absent != Py_None && set_item(owner, field, Py_NewRef(field->absent)) < 0)
            return -1;
    return UNLIKELY(extended) ? read_extensions(r, node, owner) : 0;
}

static PyObject *read_sequence(Reader *r, const PerNode *node, PyObject *owner)
{
    if (node->target == INTO_PARENT)
        return read_fields(r, node, owner) < 0 ? NULL : Py_NewRef(Py_None);
    PyObject *value = node->target == INTO_DICT ? PyDict_New() : node->cls->tp_alloc(node->cls, 0);
    if (!value)
        return NULL;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(node->values); i++)
        slot_set(value, node->unused_slots[i], Py_NewRef(Py_None));
    if (read_fields(r, node, value) < 0)
        Py_CLEAR(value);
    return value;
}

static COLD PyObject *new_flag_set(const PerNode *node, unsigned bits)
{
    PyObject *value = PyObject_CallFunction((PyObject *)node->cls, "I", bits);
    if (value)
        publish_first(&node->flag_sets[bits], value);
    return value;
}

INLINE PyObject *flag_set(const PerNode *node, unsigned bits)
{
    PyObject *value = PUBLISHED(node->flag_sets[bits]);
    return UNLIKELY(!value) ? new_flag_set(node, bits) : Py_NewRef(value);
}

static PyObject *read_flags(Reader *r, const PerNode *node, PyObject *owner)
{
    int64_t preamble = take(r, node, node->extensible + node->width);
    if (preamble < 0)
        return NULL;
    /* No branch depends on a flag: they are as good as random. */
    uint64_t states = bits_window(r->data, r->position);
    unsigned sent = 0, set = 0, count = 0;
    for (int bit = 0; bit < node->width; bit++) {
        unsigned present = (unsigned)(preamble >> (node->width - 1 - bit)) & 1;
        sent |= present << bit;
        set |= (present & (unsigned)(states >> (63 - count))) << bit;
        count += present;
    }
    if (need(r, node, count) < 0)
        return NULL;
    r->position += count;
    if (preamble >> node->width && read_extensions(r, node, owner) < 0)
        return NULL;
    PyObject *explicit_false = flag_set(node, sent & ~set);
    if (!explicit_false)
        return NULL;
    slot_set(owner, node->second_slot, explicit_false);
    return flag_set(node, set);
}

static PyObject *read_list(Reader *r, const PerNode *node)
{
    int64_t count = read_count(r, node);
    PyObject *list = count < 0 ? NULL : PyList_New(0);
    while (list && count--) {
        PyObject *item = read_node(r, node->fields, NULL);
        if (!item || PyList_Append(list, item) < 0)
            Py_CLEAR(list);
        Py_XDECREF(item);
    }
    return list;
}

static PyObject *read_choice(Reader *r, const PerNode *node)
{
    size_t start = r->position;
    int extended = extension_bit(r, node);
    int64_t index = extended < 0 ? -1
                    : extended   ? read_extension_index(r, node)
                                 : read_root_index(r, node, start, node->field_count);
    if (index < 0)
        return NULL;
    if (extended && index >= node->addition_count) {
        int64_t octets = read_open_length(r, node, false);
        PyObject *name = extension_value(r, node, octets < 0 ? -1 : index);
        return name ? Py_BuildValue("(NN)", name, take_bytes(r, 8 * (size_t)octets)) : NULL;
    }
    const PerNode *field = &node->fields[index + (extended ? node->field_count : 0)];
    return Py_BuildValue("(ON)", field->attribute, read_node(r, field, NULL));
}

static PyObject *read_node(Reader *r, const PerNode *node, PyObject *owner)
{
    switch (node->kind) {
    case PER_SEQUENCE: return read_sequence(r, node, owner);
    case PER_BOOLEAN: return read_boolean(r, node);
    case PER_INTEGER: return read_integer(r, node);
    case PER_ENUMERATED: return read_enumerated(r, node);
    case PER_OCTETS: return read_octets(r, node);
    case PER_BITS: return read_bits(r, node);
    case PER_TEXT: return read_text(r, node);
    case PER_CONTAINED: return read_contained(r, node, owner);
    case PER_FLAGS: return read_flags(r, node, owner);
    case PER_LIST: return read_list(r, node);
    case PER_CHOICE: return read_choice(r, node);
    default: return Py_NewRef(Py_None);
    }
}

static const PerNode *select_version(Reader *r, const PerNode *node)
{
    if (need(r, node, 8) < 0)
        return NULL;
    for (Py_ssize_t i = 0; i < node->field_count; i++)
        if (node->fields[i].version == r->data[0])
            return &node->fields[i];
    FAULT(r, "version", node, 0, "(i)", (int)r->data[0]);
    return NULL;
}

PyObject *per_decode(const PerCodec *codec, const uint8_t *data, size_t size, size_t *used)
{
    Reader r = {data, 0, 8 * size, codec, NULL};
    const PerNode *root = &codec->root;
    if (root->kind == PER_VERSIONS && !(root = select_version(&r, root)))
        return NULL;
    PyObject *value = read_node(&r, root, NULL);
    if (value && read_padding(&r, root, (8 - r.position % 8) % 8) < 0)
        Py_CLEAR(value);
    if (value && codec->quirks_slot) {
        PyObject *quirks = !r.quirks                    ? Py_NewRef(codec->no_quirks)
                           : PyList_Sort(r.quirks) == 0 ? PyList_AsTuple(r.quirks)
                                                        : NULL;
        slot_set(value, codec->quirks_slot, quirks);
        if (!quirks)
            Py_CLEAR(value);
    }
    Py_XDECREF(r.quirks);
    *used = r.position / 8;
    return value;
}
