/* Runs recipes over parsed JSON, and builds the objects.
 *
 * It takes what the writer writes, with or without the keys that have defaults. For anything else a
 * function gives NULL without an exception, and the Python executor then reads the whole value. */
#include "form.h"

typedef enum {
    SHAPE_BOOL, SHAPE_INT, SHAPE_STR, SHAPE_BYTES, SHAPE_MEMBER, SHAPE_FLAGS, SHAPE_OBJECT,
    SHAPE_TAGGED, SHAPE_TUPLE, SHAPE_ANY
} ShapeKind;

static const char *const SHAPES[] = {
    "bool", "int", "str", "bytes", "member", "flags", "object", "tagged", "tuple", "any", NULL,
};

typedef struct Shape {
    ShapeKind kind;
    bool optional;
    PyObject *cls, *names;
    struct Shape *item;
} Shape;

typedef struct {
    Shape shape;
    PyObject *absent; /* its default, or NULL */
    bool in_wire;
} Field;

typedef struct {
    Scale scale;
    PyObject *key;
    int raw, sign; /* among the fields */
} Meant;

/* What `keys` has for a key: the index of a field, that of a meaning from MEANT on, or another. */
enum { KEY_MEANT = FORM_MAX_FIELDS, KEY_TAG = 2 * FORM_MAX_FIELDS, KEY_WIRE, KEY_IGNORED, KEY_UNKNOWN };

#define KEY_SLOTS (4 * FORM_MAX_FIELDS)

typedef struct {
    PyObject *name;
    int code;
} Key;

typedef struct {
    PyObject *cls, *tag, *names;
    bool by_python;
    Key keys[KEY_SLOTS];
    Field fields[FORM_MAX_FIELDS];
    Meant meant[FORM_MAX_FIELDS];
    int field_count, meant_count;
} Recipe;

typedef struct {
    PyObject_HEAD
    PyObject *reference, *kind; /* the Python executor, and that word */
    ClassTable recipes;
} FormReader;

static int load_shape(Shape *shape, PyObject *owner, const char *name, int depth)
{
    PyObject *source;
    if (plan_object(owner, name, &source) < 0)
        return -1;
    int kind = plan_choice(source, "kind", SHAPES), status = -1;
    if (kind >= 0 && plan_bool(source, "optional", &shape->optional) == 0 &&
        plan_object(source, "cls", &shape->cls) == 0 && plan_object(source, "names", &shape->names) == 0) {
        bool named = kind == SHAPE_MEMBER || kind == SHAPE_FLAGS || kind == SHAPE_TAGGED;
        shape->kind = (ShapeKind)kind;
        if ((named && !PyDict_CheckExact(shape->names)) || depth == FORM_MAX_DEPTH)
            plan_invalid("shape");
        else if (kind != SHAPE_TUPLE)
            status = 0;
        else if ((shape->item = plan_allocate(1, sizeof(Shape))))
            status = load_shape(shape->item, source, "item", depth + 1);
    }
    Py_DECREF(source);
    return status;
}

static void free_shape(Shape *shape)
{
    if (shape->item)
        free_shape(shape->item);
    PyMem_Free(shape->item);
    Py_XDECREF(shape->cls);
    Py_XDECREF(shape->names);
}

static void free_recipe(void *memory)
{
    Recipe *recipe = memory;
    for (int i = 0; i < FORM_MAX_FIELDS; i++) {
        free_shape(&recipe->fields[i].shape);
        Py_XDECREF(recipe->fields[i].absent);
        Py_XDECREF(recipe->meant[i].key);
    }
    Py_XDECREF(recipe->cls);
    Py_XDECREF(recipe->tag);
    Py_XDECREF(recipe->names);
    for (int i = 0; i < KEY_SLOTS; i++)
        Py_XDECREF(recipe->keys[i].name);
    PyMem_Free(recipe);
}

INLINE bool same_text(PyObject *a, PyObject *b)
{
    Py_ssize_t length = PyUnicode_GET_LENGTH(a);
    return length == PyUnicode_GET_LENGTH(b) && PyUnicode_KIND(a) == PyUnicode_KIND(b) &&
           !memcmp(PyUnicode_DATA(a), PyUnicode_DATA(b), (size_t)length * PyUnicode_KIND(a));
}

/* Where an exact str is among the keys, or else where it belongs. A dict takes twice as long. */
INLINE size_t key_place(const Recipe *recipe, PyObject *name)
{
    Py_hash_t hash = known_hash(name) == -1 ? PyObject_Hash(name) : known_hash(name);
    for (size_t at = (size_t)hash % KEY_SLOTS;; at = (at + 1) % KEY_SLOTS) {
        PyObject *other = recipe->keys[at].name;
        if (!other || (known_hash(other) == hash && same_text(other, name)))
            return at;
    }
}

INLINE int key_code(const Recipe *recipe, PyObject *name)
{
    const Key *key = PyUnicode_CheckExact(name) ? &recipe->keys[key_place(recipe, name)] : NULL;
    return key && key->name ? key->code : KEY_UNKNOWN;
}

/* Steals the name, which may be NULL. */
static int add_key(Recipe *recipe, PyObject *name, int code)
{
    if (!name || !PyUnicode_CheckExact(name)) {
        Py_XDECREF(name);
        return name ? plan_invalid("key") : -1;
    }
    Key *key = &recipe->keys[key_place(recipe, name)];
    Py_XSETREF(key->name, name);
    key->code = code;
    return 0;
}

static int load_field(Recipe *recipe, int index, PyObject *source)
{
    Field *field = &recipe->fields[index];
    PyObject *name;
    bool has_default;
    if (plan_str(source, "name", &name) < 0)
        return -1;
    PyTuple_SET_ITEM(recipe->names, index, name);
    if (add_key(recipe, Py_NewRef(name), index) < 0 || load_shape(&field->shape, source, "shape", 0) < 0 ||
        plan_bool(source, "in_wire", &field->in_wire) < 0 ||
        plan_bool(source, "has_default", &has_default) < 0)
        return -1;
    return has_default ? plan_object(source, "default", &field->absent) : 0;
}

/* 0 if only Python can run it. */
static int load_meant(Recipe *recipe, int index, PyObject *source)
{
    Meant *meant = &recipe->meant[index];
    PyObject *raw = NULL;
    int status = scale_load(&meant->scale, source, &raw);
    if (status == 1) {
        meant->raw = key_code(recipe, PyTuple_GET_ITEM(raw, 0));
        meant->sign = key_code(recipe, PyTuple_GET_ITEM(raw, meant->scale.has_sign));
        if (meant->raw >= KEY_MEANT || meant->sign >= KEY_MEANT)
            status = plan_invalid("raw");
        else if (plan_str(source, "key", &meant->key) < 0 ||
                 add_key(recipe, Py_NewRef(meant->key), KEY_MEANT + index) < 0)
            status = -1;
    }
    Py_XDECREF(raw);
    return status;
}

static int load_keys(Recipe *recipe, PyObject *fields, PyObject *meant, PyObject *ignored)
{
    recipe->by_python = true;
    if (PyTuple_GET_SIZE(fields) > FORM_MAX_FIELDS ||
        PyTuple_GET_SIZE(meant) + PyTuple_GET_SIZE(ignored) > FORM_MAX_FIELDS)
        return 0;
    if (!(recipe->names = PyTuple_New(PyTuple_GET_SIZE(fields))))
        return -1;
    int status = 1;
    for (int i = 0; status == 1 && i < PyTuple_GET_SIZE(fields); recipe->field_count = ++i)
        status = load_field(recipe, i, PyTuple_GET_ITEM(fields, i)) < 0 ? -1 : 1;
    for (int i = 0; status == 1 && i < PyTuple_GET_SIZE(meant); recipe->meant_count = ++i)
        status = load_meant(recipe, i, PyTuple_GET_ITEM(meant, i));
    for (int i = 0; status == 1 && i < PyTuple_GET_SIZE(ignored); i++)
        status = add_key(recipe, Py_NewRef(PyTuple_GET_ITEM(ignored, i)), KEY_IGNORED) < 0 ? -1 : 1;
    if (status == 1 && (add_key(recipe, PyUnicode_FromString("wire"), KEY_WIRE) < 0 ||
                        (PyUnicode_GET_LENGTH(recipe->tag) &&
                         add_key(recipe, PyUnicode_FromString("kind"), KEY_TAG) < 0)))
        return -1;
    recipe->by_python = status != 1;
    return status;
}

static COLD const Recipe *load_recipe(FormReader *self, PyObject *cls)
{
    PyObject *source = PyObject_CallMethod(self->reference, "recipe", "(O)", cls);
    PyObject *fields = NULL, *meant = NULL, *ignored = NULL;
    Recipe *recipe = source ? plan_allocate(1, sizeof *recipe) : NULL;
    if (recipe && (plan_object(source, "cls", &recipe->cls) < 0 || plan_str(source, "tag", &recipe->tag) < 0 ||
                   plan_tuple(source, "fields", &fields) < 0 || plan_tuple(source, "meant", &meant) < 0 ||
                   plan_tuple(source, "ignored", &ignored) < 0 ||
                   load_keys(recipe, fields, meant, ignored) < 0)) {
        free_recipe(recipe);
        recipe = NULL;
    }
    Py_XDECREF(source);
    Py_XDECREF(fields);
    Py_XDECREF(meant);
    Py_XDECREF(ignored);
    return recipe ? class_add((PyObject *)self, &self->recipes, (PyTypeObject *)cls, recipe, free_recipe) : NULL;
}

static PyObject *read_object(FormReader *self, PyObject *cls, PyObject *value, int depth);

INLINE PyObject *named(const Shape *shape, PyObject *name)
{
    return name && PyUnicode_CheckExact(name) ? dict_item(shape->names, name) : NULL;
}

static PyObject *read_flags(FormReader *self, const Shape *shape, PyObject *names)
{
    int64_t flags = 0;
    int overflow = 0;
    BEGIN_LOCKED(names);
    for (Py_ssize_t i = 0; !overflow && i < PyList_GET_SIZE(names); i++) {
        PyObject *name = PyList_GET_ITEM(names, i);
        HOLD(name);
        PyObject *flag = named(shape, name);
        LET_GO(name);
        overflow = 1;
        flags |= flag && PyLong_Check(flag) ? int_value(flag, &overflow) : 0;
        Py_XDECREF(flag);
    }
    END_LOCKED();
    if (overflow || flags >> 16)
        return NULL;
    return PyObject_CallMethod(self->reference, "member", "OL", shape->cls, (long long)flags);
}

static PyObject *read_value(FormReader *self, const Shape *shape, PyObject *value, int depth);

static PyObject *read_tuple(FormReader *self, const Shape *shape, PyObject *list, int depth)
{
    PyObject *given = PyList_AsTuple(list), *tuple = given ? PyTuple_New(PyTuple_GET_SIZE(given)) : NULL;
    for (Py_ssize_t i = 0; tuple && i < PyTuple_GET_SIZE(given); i++) {
        PyObject *item = read_value(self, shape->item, PyTuple_GET_ITEM(given, i), depth);
        if (item)
            PyTuple_SET_ITEM(tuple, i, item);
        else
            Py_CLEAR(tuple);
    }
    Py_XDECREF(given);
    return tuple;
}

static PyObject *read_value(FormReader *self, const Shape *shape, PyObject *value, int depth)
{
    if (value == Py_None && shape->optional)
        return Py_NewRef(value);
    switch (shape->kind) {
    case SHAPE_BOOL: return PyBool_Check(value) ? Py_NewRef(value) : NULL;
    case SHAPE_INT: return PyLong_CheckExact(value) ? Py_NewRef(value) : NULL;
    case SHAPE_STR: return PyUnicode_CheckExact(value) ? Py_NewRef(value) : NULL;
    case SHAPE_BYTES:
        if (!PyUnicode_CheckExact(value) || !PyUnicode_IS_COMPACT_ASCII(value))
            return NULL;
        return parse_hex(PyUnicode_DATA(value), (size_t)PyUnicode_GET_LENGTH(value));
    case SHAPE_MEMBER:
    case SHAPE_FLAGS:
        if (PyLong_CheckExact(value))
            return PyObject_CallMethod(self->reference, "member", "OO", shape->cls, value);
        if (shape->kind == SHAPE_MEMBER)
            return named(shape, value);
        return PyList_CheckExact(value) ? read_flags(self, shape, value) : NULL;
    case SHAPE_OBJECT: return read_object(self, shape->cls, value, depth + 1);
    case SHAPE_TAGGED: {
        PyObject *tag = PyDict_CheckExact(value) ? dict_item(value, self->kind) : NULL;
        PyObject *cls = named(shape, tag);
        PyObject *result = cls ? read_object(self, cls, value, depth + 1) : NULL;
        Py_XDECREF(tag);
        Py_XDECREF(cls);
        return result;
    }
    case SHAPE_TUPLE: return PyList_CheckExact(value) ? read_tuple(self, shape, value, depth) : NULL;
    default: return Py_NewRef(value);
    }
}

static bool read_meant(const Meant *meant, PyObject *value, PyObject **fields)
{
    const Scale *scale = &meant->scale;
    int64_t number = scale->blank, whole;
    int overflow;
    bool negative = false, fits = value == Py_None;
    if (scale->form == SCALE_TIME && !fits)
        fits = PyUnicode_CheckExact(value) && PyUnicode_IS_COMPACT_ASCII(value) &&
               parse_time(PyUnicode_DATA(value), (size_t)PyUnicode_GET_LENGTH(value), &whole) &&
               scale_write(scale, (double)whole, &number, &negative);
    else if (PyFloat_CheckExact(value))
        fits = scale_write(scale, PyFloat_AS_DOUBLE(value), &number, &negative);
    else if (PyLong_CheckExact(value)) {
        whole = int_value(value, &overflow);
        fits = !overflow && scale_write(scale, (double)whole, &number, &negative);
    }
    if (!fits)
        return false;
    if (scale->has_sign)
        Py_XSETREF(fields[meant->sign], Py_NewRef(negative ? Py_True : Py_False));
    Py_XSETREF(fields[meant->raw], number == SCALE_NONE ? Py_NewRef(Py_None) : new_signed(number));
    return fields[meant->raw] != NULL;
}

/* Sets a bit in *seen for each field. Python code may run in the middle, and change the dict. */
static bool read_keys(FormReader *self, const Recipe *recipe, PyObject *dict, PyObject **fields,
                      PyObject **wire, uint64_t *seen, int depth)
{
    PyObject *key, *value;
    bool fits = true;
    BEGIN_LOCKED(dict);
    for (Py_ssize_t at = 0; fits && PyDict_Next(dict, &at, &key, &value);) {
        int code = key_code(recipe, key);
        Py_INCREF(value);
        if (code < KEY_MEANT && (fits = recipe->fields[code].in_wire == !wire)) {
            Py_XSETREF(fields[code], read_value(self, &recipe->fields[code].shape, value, depth));
            fits = fields[code] != NULL;
            *seen |= (uint64_t)1 << code;
        }
        else if (!fits || !wire)
            fits = false;
        else if (code < KEY_TAG)
            fits = read_meant(&recipe->meant[code - KEY_MEANT], value, fields);
        else if (code == KEY_TAG)
            fits = PyUnicode_CheckExact(value) && same_text(value, recipe->tag);
        else if (code == KEY_WIRE && (fits = PyDict_CheckExact(value)))
            Py_XSETREF(*wire, Py_NewRef(value));
        else
            fits = code == KEY_IGNORED;
        Py_DECREF(value);
    }
    END_LOCKED();
    return fits;
}

/* Whether the meanings that the wire has overridden are still as they were given. */
static bool agrees(const Recipe *recipe, PyObject *result, PyObject *dict, uint64_t overridden)
{
    for (const Meant *meant = recipe->meant; meant < recipe->meant + recipe->meant_count; meant++) {
        if (!((overridden >> meant->raw | overridden >> meant->sign) & 1))
            continue;
        PyObject *given = dict_item(dict, meant->key);
        PyObject *human = given ? PyObject_GetAttr(result, meant->key) : NULL;
        bool same = given ? human && PyObject_RichCompareBool(human, given, Py_EQ) == 1 : !PyErr_Occurred();
        Py_XDECREF(given);
        Py_XDECREF(human);
        if (!same)
            return false;
    }
    return true;
}

static PyObject *read_object(FormReader *self, PyObject *cls, PyObject *dict, int depth)
{
    if (!PyType_Check(cls) || !PyDict_CheckExact(dict) || depth > FORM_MAX_DEPTH)
        return NULL;
    const Recipe *recipe = class_plan(&self->recipes, (PyTypeObject *)cls);
    if ((!recipe && !(recipe = load_recipe(self, cls))) || recipe->by_python)
        return NULL;
    PyObject *fields[FORM_MAX_FIELDS], *wire = NULL, *result = NULL;
    uint64_t own = 0, overridden = 0;
    memset(fields, 0, (size_t)recipe->field_count * sizeof *fields);
    bool fits = read_keys(self, recipe, dict, fields, &wire, &own, depth) &&
                (!wire || read_keys(self, recipe, wire, fields, NULL, &overridden, depth));
    for (int i = 0; fits && i < recipe->field_count; i++) {
        const Field *field = &recipe->fields[i];
        if (!fields[i])
            fits = (fields[i] = Py_XNewRef(field->absent)) != NULL;
        else if (fields[i] == Py_None)
            fits = field->absent || !field->in_wire;
    }
    if (fits && (result = PyObject_Vectorcall(recipe->cls, fields, 0, recipe->names)) && overridden &&
        !agrees(recipe, result, dict, overridden))
        Py_CLEAR(result);
    for (int i = 0; i < recipe->field_count; i++)
        Py_XDECREF(fields[i]);
    Py_XDECREF(wire);
    return result;
}

static PyObject *reader_read(PyObject *object, PyObject *args)
{
    FormReader *self = (FormReader *)object;
    PyObject *cls, *value;
    if (!PyArg_UnpackTuple(args, "read", 2, 2, &cls, &value))
        return NULL;
    PyObject *result = read_object(self, cls, value, 0);
    return result || PyErr_Occurred() ? result : PyObject_CallMethod(self->reference, "read", "OO", cls, value);
}

static PyObject *reader_new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
    static char *keywords[] = {"", NULL};
    PyObject *reference;
    if (!PyArg_ParseTupleAndKeywords(args, kwargs, "O:FormReader", keywords, &reference))
        return NULL;
    FormReader *self = (FormReader *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->reference = Py_NewRef(reference);
    if (!(self->kind = PyUnicode_InternFromString("kind")))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void reader_dealloc(PyObject *object)
{
    FormReader *self = (FormReader *)object;
    classes_free(&self->recipes, free_recipe);
    Py_XDECREF(self->reference);
    Py_XDECREF(self->kind);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"read", reader_read, METH_VARARGS, "The object of a class that a value of JSON stands for."},
    {NULL, NULL, 0, NULL},
};

PyTypeObject FormReaderType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "era_msd._wire._core.FormReader",
    .tp_doc = "Runs the recipes of one style.",
    .tp_basicsize = sizeof(FormReader),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = reader_new,
    .tp_dealloc = reader_dealloc,
    .tp_methods = methods,
};
