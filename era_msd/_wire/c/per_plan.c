/* Turns a PER plan into C nodes. Whatever the executor relies on is checked here, once. */
#include "per.h"

#define MAX_DEPTH 100

static const char *const KINDS[] = {
    "Null", "Boolean", "Integer", "Enumerated", "Octets", "Bits", "Text",
    "Contained", "Sequence", "Flags", "List", "Choice", "Versions", NULL,
};

/* `owner` is the class of the Struct that the node may fill, if there is one. */
static int load(PerNode *node, PyObject *source, PyTypeObject *owner, int depth);

static int load_width(PyObject *source, int low, int high, bool required, int *out)
{
    int64_t width = -1;
    if (plan_int(source, "width", low, high, &width) < 0)
        return -1;
    *out = (int)width;
    return width < 0 && required ? plan_invalid("width") : 0;
}

static int load_ranges(PyObject *source, const char *name, Ranges *out)
{
    PyObject *pairs;
    if (plan_tuple(source, name, &pairs) < 0)
        return -1;
    out->items = plan_allocate(PyTuple_GET_SIZE(pairs), sizeof(Range));
    int status = out->items ? 0 : -1;
    for (Py_ssize_t i = 0; status == 0 && i < PyTuple_GET_SIZE(pairs); i++) {
        long long low, high;
        PyObject *pair = PyTuple_GET_ITEM(pairs, i);
        if (!PyTuple_Check(pair) || !PyArg_ParseTuple(pair, "LL", &low, &high) || low > high ||
            (i && low <= out->items[i - 1].high))
            status = plan_invalid(name);
        else
            out->items[out->count++] = (Range){low, high};
    }
    Py_DECREF(pairs);
    return status;
}

static bool fits(uint64_t value, int width)
{
    return width < 0 || width == 64 || value >> width == 0;
}

static int load_integer(PerNode *node, PyObject *source)
{
    int bounded = plan_int(source, "low", INT64_MIN, INT64_MAX, &node->low);
    if (bounded < 0 || load_width(source, 0, 64, false, &node->width) < 0 ||
        plan_bool(source, "extensible", &node->extensible) < 0 ||
        load_ranges(source, "ranges", &node->ranges) < 0 ||
        load_ranges(source, "additions", &node->additions) < 0)
        return -1;
    if (!node->ranges.count)
        return plan_invalid("ranges");
    Range first = node->ranges.items[0], last = node->ranges.items[node->ranges.count - 1];
    if (bounded ? node->low != first.low : node->width >= 0)
        return plan_invalid("low");
    node->bounded = bounded;
    node->low = first.low;
    node->high = first.high;
    return fits((uint64_t)last.high - (uint64_t)first.low, node->width) ? 0 : plan_invalid("width");
}

static int load_size(PerNode *node, PyObject *source)
{
    PyObject *size;
    if (plan_object(source, "size", &size) < 0)
        return -1;
    bool failed = plan_int(size, "low", 0, INT64_MAX, &node->low) < 0 ||
                  plan_int(size, "high", node->low, INT64_MAX, &node->high) < 0 ||
                  load_width(size, 0, 16, false, &node->width) < 0 ||
                  plan_bool(size, "extensible", &node->extensible) < 0;
    Py_DECREF(size);
    if (failed)
        return -1;
    if (node->width >= 0 && (node->high < node->low || node->high > 65535 ||
                             !fits((uint64_t)(node->high - node->low), node->width)))
        return plan_invalid("size");
    return 0;
}

static int load_octets(PerNode *node, PyObject *source)
{
    PyObject *syntax;
    if (load_size(node, source) < 0 || plan_str(source, "syntax", &syntax) < 0)
        return -1;
    node->converted = PyUnicode_CompareWithASCIIString(syntax, "bytes") != 0;
    Py_DECREF(syntax);
    if (node->converted && !(node->memo = plan_allocate(1, sizeof(Memo))))
        return -1;
    return 0;
}

static int load_text(PerNode *node, PyObject *source)
{
    bool indexed;
    if (load_size(node, source) < 0 || load_width(source, 1, 7, true, &node->character_width) < 0 ||
        plan_bool(source, "indexed", &indexed) < 0 ||
        plan_str(source, "alphabet", &node->values) < 0 || !(node->characters = plan_allocate(256, 1)))
        return -1;
    memset(node->characters, PER_NO_CHARACTER, 256);
    node->codes = node->characters + 128;
    for (Py_ssize_t i = 0; i < PyUnicode_GetLength(node->values); i++) {
        Py_UCS4 character = PyUnicode_ReadChar(node->values, i);
        uint64_t code = indexed ? (uint64_t)i : character;
        if (character > 127 || !fits(code, node->character_width))
            return plan_invalid("alphabet");
        node->characters[code] = (uint8_t)character;
        node->codes[character] = (uint8_t)code;
    }
    return 0;
}

static int load_enumerated(PerNode *node, PyObject *source)
{
    if (load_width(source, 0, 32, true, &node->width) < 0 ||
        plan_bool(source, "extensible", &node->extensible) < 0 ||
        plan_tuple(source, "values", &node->values) < 0)
        return -1;
    Py_ssize_t count = PyTuple_GET_SIZE(node->values);
    /* Not the names of a user's schema, which may come and go. */
    for (Py_ssize_t i = 0; i < count; i++)
        if (PyLong_Check(PyTuple_GET_ITEM(node->values, i)))
            make_immortal(PyTuple_GET_ITEM(node->values, i));
    return count && fits((uint64_t)count - 1, node->width) ? 0 : plan_invalid("values");
}

static int load_class(PerNode *node, PyObject *source, const char *name)
{
    PyObject *cls;
    if (plan_object(source, name, &cls) < 0)
        return -1;
    if (PyType_Check(cls)) {
        make_immortal(cls);
        node->cls = (PyTypeObject *)cls;
        return 0;
    }
    bool none = cls == Py_None;
    Py_DECREF(cls);
    return none ? 0 : plan_invalid(name);
}

static int load_flags(PerNode *node, PyObject *source, PyTypeObject *owner)
{
    PyObject *names;
    if (plan_tuple(source, "names", &names) < 0)
        return -1;
    Py_ssize_t count = PyTuple_GET_SIZE(names);
    Py_DECREF(names);
    if (load_class(node, source, "enum") < 0 ||
        plan_bool(source, "extensible", &node->extensible) < 0 ||
        plan_slot(source, "explicit_attribute", owner, &node->second_slot) < 0)
        return -1;
    if (count > PER_MAX_FLAGS || !node->cls || !PyType_IsSubtype(node->cls, &PyLong_Type))
        return plan_invalid("flags");
    node->width = (int)count;
    return (node->flag_sets = plan_allocate((Py_ssize_t)1 << count, sizeof(PyObject *))) ? 0 : -1;
}

static int load_only_child(PerNode *node, PyObject *source, const char *name, PyTypeObject *owner,
                           int depth)
{
    PyObject *child;
    if (!(node->fields = plan_allocate(1, sizeof(PerNode))) || plan_object(source, name, &child) < 0)
        return -1;
    node->field_count = 1;
    int status = load(node->fields, child, owner, depth);
    Py_DECREF(child);
    return status;
}

static int load_members(PerNode *node, PyObject *source, PyTypeObject *owner, int depth)
{
    PyObject *fields = NULL, *additions = NULL;
    int status = -1;
    if (plan_bool(source, "extensible", &node->extensible) < 0 ||
        plan_tuple(source, "fields", &fields) < 0 ||
        plan_tuple(source, "additions", &additions) < 0)
        goto done;
    Py_ssize_t root = PyTuple_GET_SIZE(fields), added = PyTuple_GET_SIZE(additions);
    if (!(node->fields = plan_allocate(root + added, sizeof(PerNode))))
        goto done;
    node->field_count = root;
    node->addition_count = added;
    status = 0;
    for (Py_ssize_t i = 0; status == 0 && i < root + added; i++) {
        PerNode *field = &node->fields[i];
        PyObject *item =
            i < root ? PyTuple_GET_ITEM(fields, i) : PyTuple_GET_ITEM(additions, i - root);
        status = load(field, item, owner, depth);
        if (status == 0 && i >= root && field->kind != PER_CONTAINED)
            status = plan_invalid("additions");
    }
done:
    Py_XDECREF(fields);
    Py_XDECREF(additions);
    return status;
}

static bool fills_parent(const PerNode *node)
{
    if (node->kind == PER_CONTAINED)
        return fills_parent(node->fields);
    return node->kind == PER_SEQUENCE && node->target == INTO_PARENT;
}

static int load_sequence(PerNode *node, PyObject *source, PyTypeObject *owner, int depth)
{
    if (load_class(node, source, "target") < 0 || plan_tuple(source, "unused", &node->values) < 0)
        return -1;
    node->target = !node->cls ? INTO_PARENT : node->cls == &PyDict_Type ? INTO_DICT : INTO_STRUCT;
    if (node->target == INTO_STRUCT && struct_check((PyObject *)node->cls) < 0)
        return -1;
    if (node->target != INTO_PARENT)
        owner = node->target == INTO_STRUCT ? node->cls : NULL;
    else if (!owner)
        return plan_invalid("a SEQUENCE has no object to fill");
    if (load_members(node, source, owner, depth) < 0)
        return -1;

    node->width = node->extensible;
    for (Py_ssize_t i = 0; i < node->field_count; i++) {
        PerNode *field = &node->fields[i];
        bool named = PyUnicode_GetLength(field->attribute) > 0;
        if (named == fills_parent(field) || (!named && field->optional))
            return plan_invalid("attribute");
        if (named && owner && slot_offset(owner, field->attribute, &field->slot) < 0)
            return -1;
        if ((node->width += field->optional) > BITS_WORD)
            return plan_invalid("too many optional fields");
    }
    if (node->addition_count > (owner ? 0 : BITS_WORD - 1))
        return plan_invalid("additions");

    Py_ssize_t unused = PyTuple_GET_SIZE(node->values);
    if (unused && node->target != INTO_STRUCT)
        return plan_invalid("unused");
    if (!(node->unused_slots = plan_allocate(unused, sizeof(Py_ssize_t))))
        return -1;
    for (Py_ssize_t i = 0; i < unused; i++)
        if (slot_offset(owner, PyTuple_GET_ITEM(node->values, i), &node->unused_slots[i]) < 0)
            return -1;
    return 0;
}

static int load_choice(PerNode *node, PyObject *source, int depth)
{
    if (load_width(source, 0, 32, true, &node->width) < 0 ||
        load_members(node, source, NULL, depth) < 0)
        return -1;
    return fits((uint64_t)node->field_count - 1, node->width) ? 0 : plan_invalid("fields");
}

static int load_versions(PerNode *node, PyObject *source, int depth)
{
    if (load_class(node, source, "target") < 0 ||
        plan_slot(source, "attribute", node->cls, &node->second_slot) < 0 ||
        plan_tuple(source, "cases", &node->values) < 0)
        return -1;
    Py_ssize_t count = PyTuple_GET_SIZE(node->values);
    if (depth > 1 || !count)
        return plan_invalid("versions");
    if (!(node->fields = plan_allocate(count, sizeof(PerNode))))
        return -1;
    node->field_count = count;
    for (Py_ssize_t i = 0; i < count; i++) {
        PerNode *layout = &node->fields[i];
        PyObject *pair = PyTuple_GET_ITEM(node->values, i), *item;
        if (!PyTuple_Check(pair) || !PyArg_ParseTuple(pair, "iO", &layout->version, &item))
            return plan_invalid("cases");
        if (load(layout, item, NULL, depth) < 0)
            return -1;
        if (layout->target != INTO_STRUCT || layout->cls != node->cls)
            return plan_invalid("cases");
    }
    return 0;
}

static int load(PerNode *node, PyObject *source, PyTypeObject *owner, int depth)
{
    if (++depth > MAX_DEPTH)
        return plan_invalid("nested too deeply");
    int kind = plan_kind(source, KINDS);
    if (kind < 0)
        return -1;
    node->kind = (PerKind)kind;
    node->source = Py_NewRef(source);
    if (plan_str(source, "name", &node->name) < 0 ||
        plan_str(source, "attribute", &node->attribute) < 0 ||
        plan_object(source, "default", &node->absent) < 0 ||
        plan_bool(source, "optional", &node->optional) < 0)
        return -1;
    switch (node->kind) {
    case PER_INTEGER: return load_integer(node, source);
    case PER_ENUMERATED: return load_enumerated(node, source);
    case PER_OCTETS: return load_octets(node, source);
    case PER_BITS: return load_size(node, source);
    case PER_TEXT: return load_text(node, source);
    case PER_CONTAINED: return load_only_child(node, source, "inner", owner, depth);
    case PER_SEQUENCE: return load_sequence(node, source, owner, depth);
    case PER_FLAGS: return load_flags(node, source, owner);
    case PER_CHOICE: return load_choice(node, source, depth);
    case PER_VERSIONS: return load_versions(node, source, depth);
    case PER_LIST:
        return load_size(node, source) < 0 ? -1 : load_only_child(node, source, "item", NULL, depth);
    default: return 0;
    }
}

int per_load(PerNode *node, PyObject *source)
{
    return load(node, source, NULL, 0);
}

void per_free(PerNode *node)
{
    for (Py_ssize_t i = 0; i < node->field_count + node->addition_count; i++)
        per_free(&node->fields[i]);
    PyMem_Free(node->fields);
    memo_free(node->memo);
    for (int bits = 0; node->flag_sets && bits < 1 << node->width; bits++)
        Py_XDECREF(node->flag_sets[bits]);
    PyMem_Free(node->flag_sets);
    PyMem_Free(node->ranges.items);
    PyMem_Free(node->additions.items);
    PyMem_Free(node->unused_slots);
    PyMem_Free(node->characters);
    Py_XDECREF(node->cls);
    Py_XDECREF(node->source);
    Py_XDECREF(node->name);
    Py_XDECREF(node->attribute);
    Py_XDECREF(node->absent);
    Py_XDECREF(node->values);
}
