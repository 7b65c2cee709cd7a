/* Runs an octet plan over bytes and builds the final objects.
 *
 * A function that fails has either set an exception, or filled in the misfit. */
#include "octet.h"

typedef struct {
    const uint8_t *data;
    size_t position, end;
    size_t size; /* what may be loaded, which can be more than may be read */
    const OctetCodec *codec;
    Misfit misfit;
} Reader;

#define PLACE(owner, slot) ((PyObject **)((char *)(owner) + (slot)))

static int read_items(Reader *r, const OctetNode *node, Py_ssize_t count, void *owner,
                      uint64_t *registers);

/* The one bounds check: every read is of bytes that this has passed. */
INLINE int need(Reader *r, const OctetNode *node, uint64_t count)
{
    if (UNLIKELY(count > r->end - r->position))
        return misfit_set(&r->misfit, "short", node->source, r->position, count,
                          r->end - r->position);
    return 0;
}

/* Steals the value, which may be NULL. */
INLINE int store(void *owner, Py_ssize_t slot, PyObject *value)
{
    Py_XSETREF(*PLACE(owner, slot), value);
    return UNLIKELY(!value) ? -1 : 0;
}

/* What a tuple holds here cannot lead back to it, so the collector need not look at it. */
INLINE PyObject *new_tuple(Py_ssize_t count)
{
    PyObject *tuple = PyTuple_New(count);
    if (tuple && count)
        PyObject_GC_UnTrack(tuple);
    return tuple;
}

static COLD PyObject *new_member(Reader *r, const OctetPart *part, uint64_t number)
{
    PyObject *member = PyObject_CallMethod(r->codec->support, "member", "OK", part->cls,
                                           (unsigned long long)number);
    if (member && number < OCTET_CACHED_MEMBERS)
        publish_first(&part->members[number], member);
    return member;
}

INLINE PyObject *number_value(Reader *r, const OctetPart *part, uint64_t number)
{
    if (part->form == FORM_UNSIGNED)
        return new_unsigned(number);
    if (part->form == FORM_BOOL)
        return Py_NewRef(number ? Py_True : Py_False);
    if (part->form == FORM_SIGNED) {
        uint64_t sign = part->high / 2 + 1;
        return new_signed(as_signed((number ^ sign) - sign));
    }
    PyObject *member = number < OCTET_CACHED_MEMBERS ? PUBLISHED(part->members[number]) : NULL;
    return member ? Py_NewRef(member) : new_member(r, part, number);
}

INLINE int check_range(Reader *r, const OctetPart *part, size_t start, uint64_t number)
{
    if (UNLIKELY(number < part->low || number > part->high))
        return misfit_set(&r->misfit, "range", part->source, start, number, 0);
    return 0;
}

INLINE int read_word(Reader *r, const OctetNode *node, void *owner, uint64_t *registers)
{
    if (need(r, node, node->size) < 0)
        return -1;
    size_t start = r->position;
    r->position += node->size;
    uint64_t word = octet_word(node, r->data + start, r->size - start);
    const OctetPart *part = node->parts, *stop = part + node->count;
    for (; part < stop; part++) {
        uint64_t number = word >> part->at & part->mask;
        if (!part->plain) {
            number <<= part->shift;
            if (part->reg >= 0)
                number = registers[part->reg] |= number;
            if (!part->last)
                continue;
            if (check_range(r, part, start, number) < 0)
                return -1;
        }
        if (part->form != FORM_HIDDEN && store(owner, part->slot, number_value(r, part, number)) < 0)
            return -1;
    }
    return 0;
}

static PyObject *text_value(Reader *r, const uint8_t *data, size_t size)
{
    uint8_t all = 0;
    for (size_t i = 0; i < size; i++)
        all |= data[i];
    if (all < 0x80)
        return PyUnicode_DecodeASCII((const char *)data, (Py_ssize_t)size, NULL);
    return PyObject_CallMethod(r->codec->support, "text_value", "y#", data, (Py_ssize_t)size);
}

static PyObject *read_string(Reader *r, const OctetNode *node, const uint64_t *registers)
{
    const uint8_t *data = r->data + r->position;
    size_t left = r->end - r->position;
    uint64_t taken = node->extent == EXTENT_COUNTED ? registers[node->control.reg]
                     : node->extent == EXTENT_REST  ? left
                                                    : node->size;
    if (node->extent == EXTENT_TERMINATED) {
        const uint8_t *nul = memchr(data, 0, Py_MIN(left, node->size + 1));
        if (!nul) {
            misfit_set(&r->misfit, "unterminated", node->source, r->position, 0, 0);
            return NULL;
        }
        taken = (size_t)(nul - data) + 1;
    }
    if (need(r, node, taken) < 0)
        return NULL;
    r->position += (size_t)taken;
    size_t size = (size_t)taken - (node->extent == EXTENT_TERMINATED);
    if (!node->text)
        return PyBytes_FromStringAndSize((const char *)data, (Py_ssize_t)size);
    while (node->extent == EXTENT_FIXED && size && !data[size - 1])
        size--;
    return text_value(r, data, size);
}

INLINE PyObject *read_group(Reader *r, const OctetNode *node)
{
    uint64_t registers[OCTET_MAX_REGISTERS];
    /* A size that is known here is cleared without a call. */
    if (UNLIKELY(node->size > 8))
        memset(registers, 0, sizeof registers);
    else
        memset(registers, 0, 8 * sizeof *registers);
    PyObject *value = node->cls->tp_alloc(node->cls, 0);
    if (UNLIKELY(!value))
        return NULL;
    for (Py_ssize_t i = 0; i < node->slot_count; i++)
        slot_set(value, node->slots[i],
                 Py_NewRef(PyTuple_GET_ITEM(PyTuple_GET_ITEM(node->constants, i), 1)));
    if (UNLIKELY(read_items(r, node->items, node->count, value, registers) < 0))
        Py_CLEAR(value);
    return value;
}

INLINE int read_item(Reader *r, const OctetNode *node, PyObject **place, Py_ssize_t index)
{
    if (UNLIKELY(read_items(r, node->items, 1, place, NULL) < 0))
        return misfit_within(&r->misfit, node->source, index);
    return 0;
}

static PyObject *read_rest(Reader *r, const OctetNode *node)
{
    PyObject *few[32], **items = few;
    Py_ssize_t count = 0;
    int status = 0;
    for (size_t room = Py_ARRAY_LENGTH(few); status == 0 && r->position < r->end; count++) {
        if ((size_t)count == room) {
            /* An item takes a byte at least, so this is room for all the others. */
            PyObject **more = plan_allocate((Py_ssize_t)(room += r->end - r->position), sizeof *few);
            if ((status = more ? 0 : -1) < 0)
                break;
            items = memcpy(more, few, sizeof few);
        }
        size_t start = r->position;
        items[count] = NULL;
        if ((status = read_item(r, node, &items[count], count)) == 0 && r->position == start)
            status = plan_invalid("an item takes no byte");
    }
    PyObject *tuple = status == 0 ? new_tuple(count) : NULL;
    for (Py_ssize_t i = 0; i < count; i++) {
        if (tuple)
            PyTuple_SET_ITEM(tuple, i, items[i]);
        else
            Py_XDECREF(items[i]);
    }
    if (items != few)
        PyMem_Free(items);
    return tuple;
}

static COLD int read_nibbles(Reader *r, const OctetNode *node, uint64_t mask, PyObject **items)
{
    size_t start = r->position, count = 0;
    for (size_t at = 0; at < node->size; at++)
        count += mask >> at & 1;
    if (need(r, node, (count + 1) / 2) < 0)
        return -1;
    r->position += (count + 1) / 2;
    if (count % 2 && r->data[r->position - 1] >> 4)
        return misfit_set(&r->misfit, "spare", node->source, r->position - 1, 0, 0);
    for (size_t at = 0, used = 0; at < node->size; at++) {
        if (!(mask >> at & 1)) {
            items[at] = Py_NewRef(Py_None);
            continue;
        }
        uint64_t number = r->data[start + used / 2] >> 4 * (used % 2) & 15;
        used++;
        if (check_range(r, node->parts, start, number) < 0 ||
            !(items[at] = number_value(r, node->parts, number)))
            return -1;
    }
    return 0;
}

static PyObject *read_repeat(Reader *r, const OctetNode *node, const uint64_t *registers)
{
    if (node->extent == EXTENT_REST)
        return read_rest(r, node);
    uint64_t number = registers[node->control.reg];
    bool counted = node->extent == EXTENT_COUNTED;
    if (!counted && !number)
        return Py_NewRef(node->constants);
    if (counted && need(r, node, number) < 0)
        return NULL;
    Py_ssize_t count = (Py_ssize_t)(counted ? number : node->size);
    PyObject *tuple = new_tuple(count);
    if (!tuple)
        return NULL;
    PyObject **items = ((PyTupleObject *)tuple)->ob_item;
    int status = 0;
    if (UNLIKELY(node->extent == EXTENT_NIBBLES))
        status = read_nibbles(r, node, number, items);
    else
        for (Py_ssize_t i = 0; status == 0 && i < count; i++) {
            if (counted || number >> i & 1)
                status = read_item(r, node, &items[i], i);
            else
                items[i] = Py_NewRef(Py_None);
        }
    if (status < 0)
        Py_CLEAR(tuple);
    return tuple;
}

INLINE PyObject *read_whole(Reader *r, const OctetNode *layout)
{
    PyObject *value = read_group(r, layout);
    if (UNLIKELY(value && r->position < r->end)) {
        Py_CLEAR(value);
        misfit_set(&r->misfit, "left_over", layout->source, r->position, r->end - r->position, 0);
    }
    return value;
}

/* Goes on after the first layout has failed. If all fail, *furthest is the one that came furthest. */
static PyObject *read_others(Reader *r, const OctetNode *layouts, size_t start, size_t end,
                             const OctetNode **furthest)
{
    Misfit best;
    best.name = NULL;
    best.value = NULL;
    for (Py_ssize_t i = 0; r->misfit.name; i++) {
        if (misfit_keep_further(&best, &r->misfit))
            *furthest = &layouts->items[i];
        if (i + 1 == layouts->count) {
            misfit_keep_further(&r->misfit, &best);
            break;
        }
        r->position = start;
        r->end = end;
        PyObject *value = read_whole(r, &layouts->items[i + 1]);
        if (value)
            return value;
    }
    return NULL;
}

static PyObject *raw_subrecord(Reader *r, size_t start, size_t size, PyObject *reason)
{
    const OctetCodec *codec = r->codec;
    PyObject *raw = reason ? codec->raw->tp_alloc(codec->raw, 0) : NULL;
    if (!raw) {
        Py_XDECREF(reason);
        return NULL;
    }
    slot_set(raw, codec->raw_reason, reason);
    if (store(raw, codec->raw_code, new_unsigned(r->data[start - 3])) < 0 ||
        store(raw, codec->raw_data,
              PyBytes_FromStringAndSize((const char *)r->data + start, (Py_ssize_t)size)) < 0)
        Py_CLEAR(raw);
    return raw;
}

INLINE PyObject *read_subrecord(Reader *r, const OctetEntry *entry, size_t start, size_t size)
{
    if (UNLIKELY(!entry))
        return raw_subrecord(r, start, size, Py_NewRef(r->codec->unknown));
    r->position = start;
    r->end = start + size;
    const OctetNode *furthest = entry->layouts.items;
    PyObject *value = read_whole(r, furthest);
    if (!UNLIKELY(!value) ||
        (value = read_others(r, &entry->layouts, start, start + size, &furthest)) || !r->misfit.name)
        return value;
    const Misfit *m = &r->misfit;
    PyObject *reason = PyObject_CallMethod(
        r->codec->support, "reason", "OsOnKK", furthest->source, m->name, m->node,
        (Py_ssize_t)(m->offset - start), (unsigned long long)m->first, (unsigned long long)m->second);
    r->misfit.name = NULL;
    return raw_subrecord(r, start, size, reason);
}

static PyObject *read_subrecords(Reader *r, const OctetNode *node, const uint64_t *registers)
{
    if (need(r, node, registers[node->control.reg]) < 0)
        return NULL;
    size_t at = r->position, outer_end = r->end, end = at + (size_t)registers[node->control.reg];
    Py_ssize_t count = 0;
    for (r->end = end; r->position < end; count++) {
        if (need(r, node, 3) < 0)
            return NULL;
        size_t size = load_le16(r->data + (r->position += 3) - 2);
        if (need(r, node, size) < 0)
            return NULL;
        r->position += size;
    }
    PyObject *tuple = new_tuple(count);
    uint64_t source = registers[node->services[0]], recipient = registers[node->services[1]];
    for (Py_ssize_t i = 0; tuple && i < count; i++) {
        size_t size = load_le16(r->data + at + 1);
        const OctetEntry *entry = octet_entry(r->codec, source, recipient, r->data[at]);
        PyObject *value = read_subrecord(r, entry, at + 3, size);
        if (value)
            PyTuple_SET_ITEM(tuple, i, value);
        else
            Py_CLEAR(tuple);
        at += 3 + size;
    }
    r->position = end;
    r->end = outer_end;
    return tuple;
}

static int read_other(Reader *r, const OctetNode *node, void *owner, uint64_t *registers)
{
    switch (node->kind) {
    case OCTET_STRING: return store(owner, node->slot, read_string(r, node, registers));
    case OCTET_REPEAT: return store(owner, node->slot, read_repeat(r, node, registers));
    case OCTET_SUBRECORDS: return store(owner, node->slot, read_subrecords(r, node, registers));
    default:
        if (store(owner, node->slot, read_group(r, node)) < 0)
            return misfit_within(&r->misfit, node->source, -1);
        return 0;
    }
}

static int read_items(Reader *r, const OctetNode *node, Py_ssize_t count, void *owner,
                      uint64_t *registers)
{
    for (const OctetNode *stop = node + count; node < stop; node++) {
        int status = 0;
        if (node->kind == OCTET_WORD)
            status = read_word(r, node, owner, registers);
        else if (node->kind != OCTET_WHEN)
            status = read_other(r, node, owner, registers);
        else if (node->control.reg >= 0 ? registers[node->control.reg] != 0 : r->position < r->end)
            status = read_items(r, node->items, node->count, owner, registers);
        else
            for (Py_ssize_t i = 0; i < node->slot_count; i++)
                slot_set(owner, node->slots[i], Py_NewRef(Py_None));
        if (UNLIKELY(status < 0))
            return -1;
    }
    return 0;
}

INLINE void start_reader(Reader *r, const OctetCodec *codec, const uint8_t *data, size_t size, size_t end)
{
    r->data = data;
    r->position = 0;
    r->end = end;
    r->size = size;
    r->codec = codec;
    r->misfit.name = NULL;
    r->misfit.value = NULL;
}

bool octet_fits(const OctetCodec *codec, const OctetNode *layout, const uint8_t *data, size_t size)
{
    Reader r;
    start_reader(&r, codec, data, size, size);
    Py_XDECREF(read_whole(&r, layout));
    return !r.misfit.name;
}

PyObject *octet_decode(const OctetCodec *codec, const uint8_t *data, size_t size, size_t end)
{
    Reader r;
    start_reader(&r, codec, data, size, end);
    const OctetNode *furthest = codec->packets.items;
    PyObject *value = read_whole(&r, furthest);
    if (!value && !(value = read_others(&r, &codec->packets, 0, end, &furthest)))
        misfit_raise(codec, "decode_error", &r.misfit);
    return value;
}
