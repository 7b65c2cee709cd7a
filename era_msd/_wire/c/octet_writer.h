/* What octet_encode.c writes with: words, the room for them, and the controls that they hold. */
#ifndef ERA_OCTET_WRITER_H
#define ERA_OCTET_WRITER_H

#include "octet.h"

#define CAPACITY (FRAME_MAX_HEADER + FRAME_MAX_BODY)
/* For the data checksum, and since every word is stored as eight octets. */
#define SLACK 8

typedef struct {
    uint8_t *data;
    size_t position;
    const OctetCodec *codec;
    bool doubt; /* whether the bytes may decode to another value than was given */
    Misfit misfit;
} Writer;

/* One object that is being written. */
typedef struct {
    void *owner;
    uint64_t registers[OCTET_MAX_REGISTERS];
    uint32_t marks[OCTET_MAX_MARKS];
} Scope;

static COLD int fail(Writer *w, const char *name, PyObject *node, uint64_t first, uint64_t second)
{
    return misfit_set(&w->misfit, name, node, w->position, first, second);
}

static COLD int fail_on(Writer *w, const char *name, PyObject *node, PyObject *value)
{
    fail(w, name, node, 0, 0);
    w->misfit.value = Py_NewRef(value);
    return -1;
}

/* A borrowed reference. */
INLINE PyObject *fetch(const Scope *scope, Py_ssize_t slot)
{
    PyObject *value = *(PyObject **)((char *)scope->owner + slot);
    return value ? value : Py_None;
}

/* The one bounds check: every write is to bytes that this has given. */
INLINE uint8_t *claim(Writer *w, PyObject *node, size_t size)
{
    if (UNLIKELY(size > CAPACITY - w->position)) {
        fail(w, "long", node, 0, 0);
        return NULL;
    }
    w->position += size;
    return w->data + w->position - size;
}

INLINE void store_word(uint8_t *p, size_t size, bool big_endian, uint64_t word)
{
    for (size_t i = 0; i < size; i++)
        p[big_endian ? size - 1 - i : i] = (uint8_t)(word >> 8 * i);
}

static int settle(Writer *w, const OctetNode *node, const Scope *scope, uint64_t number)
{
    const Control *control = &node->control;
    if (UNLIKELY(number < control->low || number > control->high))
        return fail(w, node->kind == OCTET_SUBRECORDS ? "long" : "size", node->source, number, 0);
    for (Py_ssize_t i = 0; i < control->piece_count; i++) {
        const ControlPiece *piece = &control->pieces[i];
        uint8_t *p = w->data + scope->marks[piece->mark];
        uint64_t bits = (number >> piece->shift & piece->mask) << piece->at;
        store_word(p, piece->size, piece->big_endian,
                   load_word(p, piece->size, piece->big_endian) | bits);
    }
    return 0;
}

#endif
