/* The Python type that holds a loaded octet plan. */
#include "octet.h"

static int load_entry(OctetCodec *self, OctetEntry *entry, PyObject *source)
{
    int64_t service = 0, code = 0;
    if (plan_int(source, "service", 0, OCTET_ANY_SERVICE, &service) < 0 ||
        plan_int(source, "code", 0, 255, &code) < 0 ||
        octet_load_layouts(&entry->layouts, source, "layouts", true) < 0)
        return -1;
    entry->service = (int)service;
    entry->code = (int)code;
    if (!self->codes[service] && !(self->codes[service] = plan_allocate(256, sizeof entry)))
        return -1;
    self->codes[service][code] = entry;
    return 0;
}

static int raw_slot(OctetCodec *self, const char *name, Py_ssize_t *out)
{
    PyObject *text = PyUnicode_FromString(name);
    int status = text ? slot_offset(self->raw, text, out) : -1;
    Py_XDECREF(text);
    return status;
}

static int load_protocol(OctetCodec *self, PyObject *plan)
{
    PyObject *entries = NULL, *subrecord = NULL;
    int64_t version = 1;
    int status = -1;
    if (plan_int(plan, "last_header_version", 1, 255, &version) >= 0 &&
        plan_struct(plan, "raw", &self->raw) == 0 && raw_slot(self, "code", &self->raw_code) == 0 &&
        raw_slot(self, "data", &self->raw_data) == 0 &&
        raw_slot(self, "reason", &self->raw_reason) == 0 &&
        plan_str(self->support, "UNKNOWN", &self->unknown) == 0 &&
        plan_object(self->support, "SUBRECORD", &subrecord) == 0 &&
        octet_load_string(&self->subrecord, subrecord) == 0 &&
        octet_load_layouts(&self->packets, plan, "packets", false) == 0 &&
        plan_tuple(plan, "entries", &entries) == 0 &&
        (self->entries = plan_allocate(PyTuple_GET_SIZE(entries), sizeof(OctetEntry))))
        status = 0;
    if (status == 0)
        make_immortal((PyObject *)self->raw);
    self->last_header_version = (int)version;
    while (status == 0 && self->entry_count < PyTuple_GET_SIZE(entries)) {
        Py_ssize_t i = self->entry_count++;
        status = load_entry(self, &self->entries[i], PyTuple_GET_ITEM(entries, i));
    }
    for (Py_ssize_t i = self->entry_count; status == 0 && i--;)
        for (Py_ssize_t n = 0; n < self->entries[i].layouts.count; n++)
            self->first_entries[octet_bucket(self->entries[i].layouts.items[n].cls)] =
                (uint16_t)Py_MIN(i, UINT16_MAX);
    Py_XDECREF(entries);
    Py_XDECREF(subrecord);
    return status;
}

static PyObject *codec_new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
    static char *keywords[] = {"", "", NULL};
    PyObject *plan, *support;
    if (!PyArg_ParseTupleAndKeywords(args, kwargs, "OO:OctetCodec", keywords, &plan, &support))
        return NULL;
    OctetCodec *self = (OctetCodec *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->support = Py_NewRef(support);
    if (load_protocol(self, plan) < 0)
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void codec_dealloc(PyObject *object)
{
    OctetCodec *self = (OctetCodec *)object;
    octet_free(&self->packets);
    octet_free(&self->subrecord);
    for (Py_ssize_t i = 0; i < self->entry_count; i++)
        octet_free(&self->entries[i].layouts);
    for (int service = 0; service <= OCTET_ANY_SERVICE; service++)
        PyMem_Free((void *)self->codes[service]);
    PyMem_Free(self->entries);
    Py_XDECREF(self->raw);
    Py_XDECREF(self->support);
    Py_XDECREF(self->unknown);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *codec_decode(PyObject *object, PyObject *data)
{
    OctetCodec *self = (OctetCodec *)object;
    codec_called(object);
    PyObject *bytes = frozen_bytes(self->support, data), *value = NULL;
    if (!bytes)
        return NULL;
    const uint8_t *octets = (const uint8_t *)PyBytes_AS_STRING(bytes);
    size_t size = (size_t)PyBytes_GET_SIZE(bytes), end = 0;
    if (size && frame_check(octets, size, self->last_header_version, &end) == size)
        value = octet_decode(self, octets, size, end);
    else {
        Py_XDECREF(PyObject_CallMethod(self->support, "check", "Oi", bytes, self->last_header_version));
        if (!PyErr_Occurred())
            plan_invalid("the two checks of the frame disagree");
    }
    Py_DECREF(bytes);
    return value;
}

static PyObject *codec_encode(PyObject *self, PyObject *packet)
{
    return octet_encode((OctetCodec *)self, packet, GOAL_PACKET);
}

static PyObject *codec_as_decoded(PyObject *self, PyObject *packet)
{
    return octet_encode((OctetCodec *)self, packet, GOAL_AS_DECODED);
}

static PyObject *codec_body(PyObject *self, PyObject *subrecord)
{
    return octet_encode((OctetCodec *)self, subrecord, GOAL_BODY);
}

static PyMethodDef methods[] = {
    {"decode", codec_decode, METH_O, "The packet that the bytes hold."},
    {"decode_run", (PyCFunction)(void (*)(void))octet_decode_run, METH_FASTCALL,
     "Lists the sound packets from a start on, and tells where they end."},
    {"encode", codec_encode, METH_O, "The bytes of a packet."},
    {"as_decoded", codec_as_decoded, METH_O, "What the bytes of a packet decode to."},
    {"body", codec_body, METH_O, "The bytes of a subrecord, without its header."},
    {NULL, NULL, 0, NULL},
};

PyTypeObject OctetCodecType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "era_msd._wire._core.OctetCodec",
    .tp_doc = "Runs the plans of one dialect of EGTS.",
    .tp_basicsize = sizeof(OctetCodec),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = codec_new,
    .tp_dealloc = codec_dealloc,
    .tp_methods = methods,
};
