/* The C executor of unaligned-PER plans. per/plan.py documents the nodes, and per/reader.py and
 * per/writer.py are the same logic in Python. */
#ifndef ERA_PER_H
#define ERA_PER_H

#include "bits.h"
#include "memo.h"

#define PER_MAX_BYTES 1024
#define PER_MAX_FLAGS 12
#define PER_NO_CHARACTER 0xFF

typedef enum {
    PER_NULL, PER_BOOLEAN, PER_INTEGER, PER_ENUMERATED, PER_OCTETS, PER_BITS, PER_TEXT,
    PER_CONTAINED, PER_SEQUENCE, PER_FLAGS, PER_LIST, PER_CHOICE, PER_VERSIONS
} PerKind;

/* Where a SEQUENCE puts its fields. */
typedef enum { INTO_PARENT, INTO_STRUCT, INTO_DICT } PerTarget;

typedef struct {
    int64_t low, high;
} Range;

typedef struct {
    Range *items;
    Py_ssize_t count;
} Ranges;

typedef struct PerNode {
    PerKind kind;
    PerTarget target;
    bool optional;
    bool extensible; /* of the type, or of its size */
    bool bounded;    /* INTEGER: has a lower bound */
    bool converted;  /* OCTETS: the value is text */
    /* Bits in the value, index, count or preamble. -1 means a length determinant. */
    int width;
    int character_width;
    int version; /* a case of VERSIONS: its number */
    /* INTEGER: the first range of the root, where nearly all values are. Else the size. */
    int64_t low, high;
    Py_ssize_t slot; /* in the parent's Struct; 0 if the parent is a dict, or the node has none */
    struct PerNode *fields; /* the root, and then the additions */
    Py_ssize_t field_count, addition_count;
    PyTypeObject *cls;
    PyObject *source, *name, *attribute, *absent; /* `absent` is the default, or None */
    Ranges ranges, additions;
    PyObject *values;          /* ENUMERATED: a tuple */
    PyObject **flag_sets;      /* FLAGS: by their bits, made on first use */
    Py_ssize_t *unused_slots;  /* SEQUENCE: one for each name in `values` */
    Py_ssize_t second_slot;    /* FLAGS: the explicit set. VERSIONS: the version. */
    uint8_t *characters, *codes; /* TEXT: 128 of each, indexed by the other */
    Memo *memo;
} PerNode;

typedef struct {
    PyObject_HEAD
    PerNode root;
    PyObject *support; /* the module per/values.py */
    PyObject *no_quirks;
    Py_ssize_t quirks_slot;
    bool tolerant;
} PerCodec;

INLINE bool ranges_hold(const Ranges *ranges, int64_t value)
{
    for (Py_ssize_t i = 0; i < ranges->count; i++)
        if (ranges->items[i].low <= value && value <= ranges->items[i].high)
            return true;
    return false;
}

INLINE bool ranges_span(const Ranges *ranges, int64_t value)
{
    return ranges->items[0].low <= value && value <= ranges->items[ranges->count - 1].high;
}

/* per_plan.c. A node starts as zeros, and can be freed however far its loading came. */
INTERNAL int per_load(PerNode *node, PyObject *source);
INTERNAL void per_free(PerNode *node);

/* per_decode.c. `data` has BITS_SLACK bytes to spare. */
INTERNAL PyObject *per_decode(const PerCodec *codec, const uint8_t *data, size_t size,
                              size_t *used);
/* 1 if the bits from `start` to `end` are extension additions and nothing else, 0, or -1. */
INTERNAL int per_whole_extensions(const PerCodec *codec, const PerNode *node, const uint8_t *data,
                                  size_t start, size_t end);

/* per_encode.c */
INTERNAL PyObject *per_encode(const PerCodec *codec, PyObject *value, size_t limit);

/* per_codec.c */
INTERNAL extern PyTypeObject PerCodecType;

#endif
