/* Turns an octet plan into C nodes. Whatever the executor relies on is checked here, once. */
#include "octet.h"

static const char *const KINDS[] = {
    "Part", "Word", "String", "When", "Group", "Repeat", "Subrecords", NULL,
};
static const char *const FORMS[] = {"unsigned", "signed", "bool", "hidden", NULL};
static const char *const EXTENTS[] = {
    "fixed", "counted", "terminated", "rest", "mask", "nibbles", NULL,
};

/* The object that a node fills. */
typedef struct {
    PyTypeObject *cls; /* NULL for the item of a tuple */
    size_t registers;
    int depth;
} Scope;

static int load(OctetNode *node, PyObject *source, Scope *scope);

static int load_small(PyObject *source, const char *name, int low, int high, int absent, int *out)
{
    int64_t number = absent;
    if (plan_int(source, name, low, high, &number) < 0)
        return -1;
    *out = (int)number;
    return 0;
}

static int load_register(PyObject *source, Scope *scope, int *out)
{
    if (load_small(source, "register", 0, OCTET_MAX_REGISTERS - 1, -1, out) < 0)
        return -1;
    scope->registers = Py_MAX(scope->registers, (size_t)(*out + 1));
    return 0;
}

static int load_limits(PyObject *source, uint64_t *low, uint64_t *high)
{
    return plan_unsigned(source, "low", low) < 0 ? -1 : plan_unsigned(source, "high", high);
}

static int load_slot(PyObject *source, const Scope *scope, Py_ssize_t *out)
{
    return scope->cls ? plan_slot(source, "attribute", scope->cls, out) : 0;
}

static int load_bits(PyObject *source, uint8_t *at, uint8_t *shift, uint64_t *mask)
{
    int position, distance, width;
    if (load_small(source, "at", 0, 63, 0, &position) < 0 ||
        load_small(source, "shift", 0, 63, 0, &distance) < 0 ||
        load_small(source, "width", 1, 64, 1, &width) < 0)
        return -1;
    *at = (uint8_t)position;
    *shift = (uint8_t)distance;
    *mask = UINT64_MAX >> (64 - width);
    return 0;
}

static int load_part(OctetPart *part, PyObject *source, Scope *scope)
{
    int reg, form = plan_choice(source, "form", FORMS);
    part->source = Py_NewRef(source);
    if (form < 0 || load_bits(source, &part->at, &part->shift, &part->mask) < 0 ||
        load_register(source, scope, &reg) < 0 || plan_bool(source, "last", &part->last) < 0 ||
        load_limits(source, &part->low, &part->high) < 0 ||
        plan_object(source, "enum", &part->cls) < 0 ||
        (form != FORM_HIDDEN && load_slot(source, scope, &part->slot) < 0))
        return -1;
    if (form == FORM_UNSIGNED && part->cls != Py_None) {
        form = FORM_ENUM;
        if (!(part->members = plan_allocate(OCTET_CACHED_MEMBERS, sizeof(PyObject *))))
            return -1;
    }
    part->form = (uint8_t)form;
    part->type = form == FORM_BOOL ? &PyBool_Type : &PyLong_Type;
    if (form == FORM_ENUM) {
        bool is_int = PyType_Check(part->cls) && part->cls != (PyObject *)&PyBool_Type &&
                      PyType_IsSubtype((PyTypeObject *)part->cls, &PyLong_Type);
        part->type = is_int ? (PyTypeObject *)part->cls : NULL;
    }
    part->quick = Py_MIN(form == FORM_SIGNED ? part->high / 2 : part->high, (uint64_t)INT64_MAX);
    part->reg = (int8_t)reg;
    part->plain = reg < 0 && part->last && !part->shift && !part->low && part->high == part->mask;
    return 0;
}

static int load_word_node(OctetNode *node, PyObject *source, Scope *scope)
{
    int size;
    PyObject *parts;
    if (load_small(source, "size", 1, 8, 1, &size) < 0 ||
        load_small(source, "mark", 0, OCTET_MAX_MARKS - 1, -1, &node->mark) < 0 ||
        plan_bool(source, "big_endian", &node->big_endian) < 0 ||
        plan_tuple(source, "parts", &parts) < 0)
        return -1;
    node->size = (size_t)size;
    int status = (node->parts = plan_allocate(PyTuple_GET_SIZE(parts), sizeof(OctetPart))) ? 0 : -1;
    while (status == 0 && node->count < PyTuple_GET_SIZE(parts)) {
        Py_ssize_t i = node->count++;
        status = load_part(&node->parts[i], PyTuple_GET_ITEM(parts, i), scope);
    }
    Py_DECREF(parts);
    if (status == 0 && !scope->cls &&
        (node->count != 1 || node->parts->form == FORM_HIDDEN || !node->parts->last))
        return plan_invalid("an item is not one number");
    return status;
}

static int load_piece(ControlPiece *piece, PyObject *pair)
{
    PyObject *word, *part;
    int mark, size;
    if (!PyTuple_Check(pair) || !PyArg_ParseTuple(pair, "OO", &word, &part))
        return plan_invalid("pieces");
    if (load_small(word, "mark", 0, OCTET_MAX_MARKS - 1, 0, &mark) < 0 ||
        load_small(word, "size", 1, 8, 1, &size) < 0 ||
        plan_bool(word, "big_endian", &piece->big_endian) < 0)
        return -1;
    piece->mark = (uint8_t)mark;
    piece->size = (uint8_t)size;
    return load_bits(part, &piece->at, &piece->shift, &piece->mask);
}

static int load_control(Control *control, PyObject *node, Scope *scope)
{
    PyObject *source, *pieces = NULL;
    if (plan_object(node, "control", &source) < 0)
        return -1;
    int status = 0;
    if (source != Py_None &&
        (load_register(source, scope, &control->reg) < 0 ||
         load_limits(source, &control->low, &control->high) < 0 ||
         plan_tuple(source, "pieces", &pieces) < 0 ||
         !(control->pieces = plan_allocate(PyTuple_GET_SIZE(pieces), sizeof(ControlPiece)))))
        status = -1;
    for (Py_ssize_t i = 0; status == 0 && pieces && i < PyTuple_GET_SIZE(pieces); i++)
        status = load_piece(&control->pieces[control->piece_count++], PyTuple_GET_ITEM(pieces, i));
    Py_XDECREF(pieces);
    Py_DECREF(source);
    return status;
}

/* Each extent but a fixed one, a terminated one and the rest has its control. */
static int load_extent(OctetNode *node, PyObject *source, Scope *scope, unsigned allowed)
{
    int extent = plan_choice(source, "extent", EXTENTS);
    if (extent < 0 || load_control(&node->control, source, scope) < 0)
        return -1;
    node->extent = (Extent)extent;
    bool controlled = extent == EXTENT_COUNTED || extent >= EXTENT_MASK;
    return allowed >> extent & 1 && controlled == (node->control.reg >= 0) ? 0
                                                                           : plan_invalid("extent");
}

static int load_string(OctetNode *node, PyObject *source, Scope *scope)
{
    int size;
    if (load_small(source, "size", 1, FRAME_MAX_BODY, 1, &size) < 0 ||
        plan_bool(source, "text", &node->text) < 0)
        return -1;
    node->size = (size_t)size;
    return load_extent(node, source, scope, (1u << EXTENT_MASK) - 1);
}

static int load_items(OctetNode *node, PyObject *source, const char *name, Scope *scope)
{
    PyObject *items;
    if (plan_tuple(source, name, &items) < 0)
        return -1;
    int status = (node->items = plan_allocate(PyTuple_GET_SIZE(items), sizeof(OctetNode))) ? 0 : -1;
    while (status == 0 && node->count < PyTuple_GET_SIZE(items)) {
        Py_ssize_t i = node->count++;
        status = load(&node->items[i], PyTuple_GET_ITEM(items, i), scope);
    }
    Py_DECREF(items);
    return status;
}

/* The slots of a tuple of names, or of pairs that start with one. */
static int load_slots(OctetNode *node, PyObject *source, const char *name, PyTypeObject *cls,
                      bool pairs)
{
    if (plan_tuple(source, name, &node->constants) < 0)
        return -1;
    node->slot_count = PyTuple_GET_SIZE(node->constants);
    if (!(node->slots = plan_allocate(node->slot_count, sizeof(Py_ssize_t))))
        return -1;
    for (Py_ssize_t i = 0; i < node->slot_count; i++) {
        PyObject *item = PyTuple_GET_ITEM(node->constants, i);
        if (pairs && !(PyTuple_CheckExact(item) && PyTuple_GET_SIZE(item) == 2))
            return plan_invalid(name);
        if (slot_offset(cls, pairs ? PyTuple_GET_ITEM(item, 0) : item, &node->slots[i]) < 0)
            return -1;
    }
    return 0;
}

static int load_group(OctetNode *node, PyObject *source, int depth)
{
    if (plan_struct(source, "cls", &node->cls) < 0)
        return -1;
    make_immortal((PyObject *)node->cls);
    Scope scope = {node->cls, 0, depth};
    if (load_items(node, source, "items", &scope) < 0)
        return -1;
    node->size = scope.registers;
    return load_slots(node, source, "constants", node->cls, true);
}

static int load_repeat(OctetNode *node, PyObject *source, Scope *scope)
{
    PyObject *item;
    unsigned allowed = ~(1u << EXTENT_FIXED | 1u << EXTENT_TERMINATED);
    if (load_extent(node, source, scope, allowed) < 0 || plan_object(source, "item", &item) < 0)
        return -1;
    Scope inner = {NULL, 0, scope->depth};
    int status = -1;
    if (node->extent == EXTENT_NIBBLES && (node->parts = plan_allocate(1, sizeof(OctetPart)))) {
        node->count = 1;
        status = load_part(node->parts, item, &inner);
    }
    else if (node->extent != EXTENT_NIBBLES && (node->items = plan_allocate(1, sizeof(OctetNode)))) {
        node->count = 1;
        status = load(node->items, item, &inner);
    }
    Py_DECREF(item);
    if (status < 0 || node->extent < EXTENT_MASK)
        return status < 0 || !inner.registers ? status : plan_invalid("item");
    if (inner.registers || node->control.high >> 32 || (node->parts && node->parts->form == FORM_HIDDEN))
        return plan_invalid("mask");
    while (node->control.high >> node->size)
        node->size++;
    if (!(node->constants = PyTuple_New((Py_ssize_t)node->size)))
        return -1;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(node->constants); i++)
        PyTuple_SET_ITEM(node->constants, i, Py_NewRef(Py_None));
    make_immortal(node->constants);
    return 0;
}

static int load_subrecords(OctetNode *node, PyObject *source, Scope *scope)
{
    PyObject *pair;
    /* Only a packet's records hold subrecords, so the executor's depth has a bound. */
    if (load_control(&node->control, source, scope) < 0 || plan_tuple(source, "services", &pair) < 0)
        return -1;
    bool valid = PyArg_ParseTuple(pair, "ii", &node->services[0], &node->services[1]);
    Py_DECREF(pair);
    for (int i = 0; i < 2; i++)
        valid = valid && (size_t)node->services[i] < scope->registers;
    return valid && node->control.reg >= 0 && scope->depth < OCTET_MAX_DEPTH / 2
               ? 0
               : plan_invalid("services");
}

static int load_kind(OctetNode *node, PyObject *source, Scope *scope)
{
    if (node->kind == OCTET_WORD)
        return load_word_node(node, source, scope);
    if (node->kind == OCTET_WHEN) {
        if (!scope->cls)
            return plan_invalid("an item is optional");
        if (load_control(&node->control, source, scope) < 0 ||
            load_slots(node, source, "attributes", scope->cls, false) < 0)
            return -1;
        return load_items(node, source, "items", scope);
    }
    if (load_slot(source, scope, &node->slot) < 0)
        return -1;
    switch (node->kind) {
    case OCTET_STRING: return load_string(node, source, scope);
    case OCTET_GROUP: return load_group(node, source, scope->depth);
    case OCTET_REPEAT: return load_repeat(node, source, scope);
    case OCTET_SUBRECORDS: return load_subrecords(node, source, scope);
    default: return plan_invalid("a part outside a word");
    }
}

static int load(OctetNode *node, PyObject *source, Scope *scope)
{
    int kind = plan_kind(source, KINDS);
    if (kind < 0)
        return -1;
    node->kind = (OctetKind)kind;
    node->source = Py_NewRef(source);
    node->control.reg = -1;
    int status = ++scope->depth < OCTET_MAX_DEPTH ? load_kind(node, source, scope)
                                                  : plan_invalid("nested too deeply");
    scope->depth--;
    return status;
}

int octet_load_layouts(OctetNode *holder, PyObject *owner, const char *name, bool of_subrecord)
{
    Scope scope = {NULL, 0, of_subrecord ? OCTET_MAX_DEPTH / 2 : 0};
    if (load_items(holder, owner, name, &scope) < 0)
        return -1;
    for (Py_ssize_t i = 0; i < holder->count; i++)
        if (holder->items[i].kind != OCTET_GROUP)
            return plan_invalid(name);
    return holder->count ? 0 : plan_invalid(name);
}

int octet_load_string(OctetNode *node, PyObject *source)
{
    Scope scope = {NULL, 0, 0};
    if (load(node, source, &scope) < 0)
        return -1;
    return node->kind == OCTET_STRING && !scope.registers ? 0 : plan_invalid("a string");
}

void octet_free(OctetNode *node)
{
    for (Py_ssize_t i = 0; node->items && i < node->count; i++)
        octet_free(&node->items[i]);
    for (Py_ssize_t i = 0; node->parts && i < node->count; i++) {
        OctetPart *part = &node->parts[i];
        for (int number = 0; part->members && number < OCTET_CACHED_MEMBERS; number++)
            Py_XDECREF(part->members[number]);
        PyMem_Free(part->members);
        Py_XDECREF(part->source);
        Py_XDECREF(part->cls);
    }
    PyMem_Free(node->items);
    PyMem_Free(node->parts);
    PyMem_Free(node->slots);
    PyMem_Free(node->control.pieces);
    Py_XDECREF(node->constants);
    Py_XDECREF(node->cls);
    Py_XDECREF(node->source);
}
