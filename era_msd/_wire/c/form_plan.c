/* Turns the form of a class into C members. Whatever the writer relies on is checked here, once. */
#include "form.h"

static const char *const KINDS[] = {"Member", "Computed", "Meant", "Contained", NULL};

int label_set(FormWriter *writer, Label *label, PyObject *text)
{
    Py_ssize_t size;
    const char *data = text ? PyUnicode_AsUTF8AndSize(text, &size) : NULL;
    char *copy = data ? plan_allocate(size + LABEL_MOVE, 1) : NULL;
    if (!copy)
        return -1;
    memcpy(copy, data, (size_t)size);
    BEGIN_LOCKED(writer);
    if (label->text)
        PyMem_Free(copy);
    else {
        label->size = (size_t)size;
        PUBLISH(label->text, copy);
    }
    END_LOCKED();
    return 0;
}

PyObject *form_ask(const FormWriter *writer, PyObject *value)
{
    PyObject *text = PyObject_CallMethod(writer->reference, "text", "(O)", value);
    if (text && !(PyUnicode_CheckExact(text) && (writer->cells || PyUnicode_IS_ASCII(text)))) {
        Py_CLEAR(text);
        plan_invalid("text");
    }
    return text;
}

/* `tag` is given for the first member, whose label opens the object. */
static int load_label(FormWriter *writer, Member *member, PyObject *source, PyObject *tag)
{
    PyObject *key = NULL, *name = NULL, *kind = NULL, *text = NULL;
    if (writer->cells)
        text = tag ? PyUnicode_FromFormat("%U,", tag) : PyUnicode_FromString(",");
    else if (plan_str(source, "key", &key) == 0 && (name = form_ask(writer, key))) {
        if (!tag || !PyUnicode_GET_LENGTH(tag))
            text = PyUnicode_FromFormat(tag ? "{%U: " : ", %U: ", name);
        else if ((kind = form_ask(writer, tag)))
            text = PyUnicode_FromFormat("{\"kind\": %U, %U: ", kind, name);
    }
    int status = label_set(writer, &member->label, text);
    Py_XDECREF(key);
    Py_XDECREF(name);
    Py_XDECREF(kind);
    Py_XDECREF(text);
    return status;
}

/* The bit of the field's place in the wire, which the meaning then decides. */
static uint64_t wire_bit(ObjectForm *form, Py_ssize_t slot)
{
    for (size_t i = 0; i < form->wire_count; i++)
        if (form->members[form->count + i].slot == slot) {
            form->if_true &= ~((uint64_t)1 << i);
            return (uint64_t)1 << i;
        }
    return 0;
}

static int load_meant(ObjectForm *form, Member *member, PyObject *source, PyTypeObject *cls)
{
    PyObject *raw = NULL;
    int status = scale_load(&member->scale, source, &raw);
    if (status == 1 && (slot_offset(cls, PyTuple_GET_ITEM(raw, 0), &member->slot) < 0 ||
                        (member->scale.has_sign &&
                         slot_offset(cls, PyTuple_GET_ITEM(raw, 1), &member->second) < 0)))
        status = -1;
    if (status == 1) {
        member->raw_bit = wire_bit(form, member->slot);
        member->sign_bit = member->scale.has_sign ? wire_bit(form, member->second) : 0;
    }
    if (status == 0)
        form->way = BY_PYTHON;
    Py_XDECREF(raw);
    return status;
}

static int load_member(ObjectForm *form, Member *member, PyObject *source, PyTypeObject *cls,
                       bool in_wire)
{
    int kind = plan_kind(source, KINDS);
    if (kind < 0)
        return -1;
    if (in_wire && kind >= MEMBER_MEANT)
        return plan_invalid("wire");
    if ((member->kind = (MemberKind)kind) == MEMBER_MEANT)
        return load_meant(form, member, source, cls);
    if (plan_str(source, "attribute", &member->attribute) < 0)
        return -1;
    if (!in_wire && !PyUnicode_GET_LENGTH(member->attribute)) {
        member->kind = MEMBER_EMPTY;
        return 0;
    }
    if ((in_wire || kind != MEMBER_COMPUTED) && slot_offset(cls, member->attribute, &member->slot) < 0)
        return -1;
    if (kind == MEMBER_FIELD)
        return plan_object(source, "exact", &member->exact);
    if (kind == MEMBER_COMPUTED)
        return plan_object(source, "convert", &member->convert);
    if (plan_slot(source, "selector", cls, &member->second) < 0 ||
        plan_object(source, "schemas", &member->schemas) < 0)
        return -1;
    return PyDict_CheckExact(member->schemas) ? 0 : plan_invalid("schemas");
}

static int load_members(FormWriter *writer, ObjectForm *form, PyTypeObject *cls, PyObject *tag,
                        PyObject *members, PyObject *wire)
{
    size_t count = (size_t)PyTuple_GET_SIZE(members), wire_count = (size_t)PyTuple_GET_SIZE(wire);
    if (!count || wire_count >= FORM_MAX_FIELDS)
        return 0;
    if (!(form->members = plan_allocate((Py_ssize_t)(count + wire_count), sizeof(Member))))
        return -1;
    form->way = AS_OBJECT;
    form->count = count;
    form->wire_count = wire_count;
    form->if_true = ((uint64_t)1 << wire_count) - 1;
    /* The wire comes first, since the meanings look their fields up in it. */
    for (size_t i = count + wire_count; i--;) {
        PyObject *source = i < count ? PyTuple_GET_ITEM(members, i) : PyTuple_GET_ITEM(wire, i - count);
        if (load_member(form, &form->members[i], source, cls, i >= count) < 0 ||
            load_label(writer, &form->members[i], source, i ? NULL : tag) < 0)
            return -1;
    }
    return 0;
}

static int load_form(FormWriter *writer, ObjectForm *form, PyTypeObject *cls, PyObject *source)
{
    PyObject *tag = NULL, *members = NULL, *wire = NULL;
    int status = -1;
    if (plan_str(source, "tag", &tag) == 0 && plan_tuple(source, "members", &members) == 0 &&
        plan_tuple(source, "wire", &wire) == 0)
        status = load_members(writer, form, cls, tag, members, wire);
    Py_XDECREF(tag);
    Py_XDECREF(members);
    Py_XDECREF(wire);
    return status;
}

const ObjectForm *form_load(FormWriter *writer, PyTypeObject *cls)
{
    static const ObjectForm UNLOADED = {.way = BY_PYTHON};
    PyObject *source = PyObject_CallMethod(writer->reference, "form", "(O)", cls);
    ObjectForm *form = source ? plan_allocate(1, sizeof *form) : NULL;
    int status = form ? 0 : -1;
    if (form)
        form->way = BY_PYTHON;
    if (form && source != Py_None)
        status = load_form(writer, form, cls, source);
    else if (form && PyType_FastSubclass(cls, Py_TPFLAGS_LONG_SUBCLASS)) {
        form->way = AS_NAME;
        status = (form->names = plan_allocate(FORM_CACHED_NAMES, sizeof(Label))) ? 0 : -1;
    }
    Py_XDECREF(source);
    if (status < 0) {
        form_free(form);
        return NULL;
    }
    form = class_add((PyObject *)writer, &writer->forms, cls, form, form_free);
    return form ? form : &UNLOADED;
}

void form_free(void *memory)
{
    ObjectForm *form = memory;
    if (!form)
        return;
    for (size_t i = 0; i < form->count + form->wire_count; i++) {
        Member *member = &form->members[i];
        PyMem_Free(member->label.text);
        Py_XDECREF(member->exact);
        Py_XDECREF(member->attribute);
        Py_XDECREF(member->convert);
        Py_XDECREF(member->schemas);
    }
    for (size_t i = 0; form->names && i < FORM_CACHED_NAMES; i++)
        PyMem_Free(form->names[i].text);
    PyMem_Free(form->names);
    PyMem_Free(form->members);
    PyMem_Free(form);
}
