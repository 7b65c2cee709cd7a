/* The C executor of octet plans. octets/plan.py documents the nodes, and octets/reader.py and
 * octets/writer.py are the same logic in Python. */
#ifndef ERA_OCTET_H
#define ERA_OCTET_H

#include "frame.h"
#include "sharing.h"

#define OCTET_MAX_REGISTERS 32
#define OCTET_MAX_MARKS 32
#define OCTET_MAX_DEPTH 32
#define OCTET_ANY_SERVICE 256
#define OCTET_CACHED_MEMBERS 256
#define OCTET_BUCKETS 1024

typedef enum {
    OCTET_PART, OCTET_WORD, OCTET_STRING, OCTET_WHEN, OCTET_GROUP, OCTET_REPEAT, OCTET_SUBRECORDS
} OctetKind;

typedef enum { FORM_UNSIGNED, FORM_SIGNED, FORM_BOOL, FORM_HIDDEN, FORM_ENUM } Form;

typedef enum {
    EXTENT_FIXED, EXTENT_COUNTED, EXTENT_TERMINATED, EXTENT_REST, EXTENT_MASK, EXTENT_NIBBLES
} Extent;

/* A slot is an offset from the start of a Struct. The item of a tuple has the slot 0, and is given
 * the address of its place in the tuple. */
typedef struct {
    uint64_t mask, low, high;
    Py_ssize_t slot;
    uint8_t at, shift, form;
    int8_t reg; /* or -1 */
    bool last;
    bool plain; /* whole, unchecked and in no register, as nearly all are */
    PyObject *source, *cls;
    PyTypeObject *type; /* what the decoder gives: a kind of int, or NULL */
    uint64_t quick;     /* up to this, a number from `low` on is written as it is */
    PyObject **members; /* of an enum, made on first use */
} OctetPart;

typedef struct {
    uint64_t mask;
    uint8_t mark, size, at, shift;
    bool big_endian;
} ControlPiece;

typedef struct {
    int reg; /* -1 if the node has no control */
    uint64_t low, high;
    ControlPiece *pieces;
    Py_ssize_t piece_count;
} Control;

typedef struct OctetNode {
    OctetKind kind;
    Extent extent;
    bool big_endian, text;
    int mark;    /* WORD: or -1 */
    size_t size; /* REPEAT: the places of a mask. GROUP: the registers in use. */
    OctetPart *parts;
    struct OctetNode *items;
    Py_ssize_t count; /* of the parts or the items */
    Py_ssize_t slot;
    Py_ssize_t *slots; /* WHEN: of its attributes. GROUP: of its constants. */
    Py_ssize_t slot_count;
    PyObject *constants; /* GROUP: pairs. REPEAT: the tuple for a mask of 0. */
    PyTypeObject *cls;
    Control control;
    int services[2];
    PyObject *source;
} OctetNode;

typedef struct {
    int service, code;
    OctetNode layouts; /* holds them as its items */
} OctetEntry;

typedef struct {
    PyObject_HEAD
    OctetNode packets;
    OctetEntry *entries;
    Py_ssize_t entry_count;
    const OctetEntry **codes[OCTET_ANY_SERVICE + 1]; /* for each service: 256, or NULL */
    uint16_t first_entries[OCTET_BUCKETS]; /* no class of a bucket is in an entry before this */
    int last_header_version;
    PyTypeObject *raw;
    Py_ssize_t raw_code, raw_data, raw_reason;
    OctetNode subrecord;
    PyObject *support; /* the module octets/values.py */
    PyObject *unknown;
} OctetCodec;

/* Why a layout does not fit. No exception is made while another layout may still fit. */
typedef struct {
    const char *name; /* NULL if an exception is set instead */
    PyObject *node;   /* borrowed from the plan */
    size_t offset;
    uint64_t first, second;
    PyObject *value; /* owned; it stands for `first` */
    int depth;
    struct {
        PyObject *node;
        Py_ssize_t index;
    } trail[OCTET_MAX_DEPTH];
} Misfit;

INLINE const OctetEntry *octet_entry(const OctetCodec *codec, uint64_t source, uint64_t recipient,
                                     unsigned code)
{
    const uint64_t services[] = {source & 0xFF, recipient & 0xFF, OCTET_ANY_SERVICE};
    for (int i = 0; i < 3; i++)
        if (codec->codes[services[i]] && codec->codes[services[i]][code])
            return codec->codes[services[i]][code];
    return NULL;
}

INLINE size_t octet_bucket(const PyTypeObject *cls)
{
    return (uintptr_t)cls / 16 % OCTET_BUCKETS;
}

/* Touches only its own 1 to 8 octets. */
static inline uint64_t load_word(const uint8_t *p, size_t size, bool big_endian)
{
    uint64_t word = 0;
    for (size_t i = 0; i < size; i++)
        word |= (uint64_t)p[big_endian ? size - 1 - i : i] << 8 * i;
    return word;
}

/* The word of a node at `p`, where `readable` octets may be touched. Above it may be any bits. */
INLINE uint64_t octet_word(const OctetNode *node, const uint8_t *p, size_t readable)
{
    return UNLIKELY(node->big_endian || readable < 8) ? load_word(p, node->size, node->big_endian)
                                                      : load_le64(p);
}

/* octet_plan.c. A node starts as zeros, and can be freed however far its loading came. */
INTERNAL int octet_load_layouts(OctetNode *holder, PyObject *owner, const char *name,
                                bool of_subrecord);
INTERNAL int octet_load_string(OctetNode *node, PyObject *source);
INTERNAL void octet_free(OctetNode *node);

/* octet_misfit.c. The first two return -1. */
INTERNAL COLD int misfit_set(Misfit *misfit, const char *name, PyObject *node, size_t offset,
                             uint64_t first, uint64_t second);
INTERNAL COLD int misfit_within(Misfit *misfit, PyObject *node, Py_ssize_t index);
/* Moves `latest` to `best` if it came further, or else drops it. Tells which. */
INTERNAL bool misfit_keep_further(Misfit *best, Misfit *latest);
INTERNAL COLD void misfit_raise(const OctetCodec *codec, const char *function, Misfit *misfit);

/* octet_codec.c */
INTERNAL extern PyTypeObject OctetCodecType;

/* octet_decode.c. The data have `size` bytes, of which the plan reads those before `end`.
 * They must not change meanwhile. */
INTERNAL PyObject *octet_decode(const OctetCodec *codec, const uint8_t *data, size_t size,
                                size_t end);
/* Whether all the bytes fit a layout. It is true also if an exception is set. */
INTERNAL bool octet_fits(const OctetCodec *codec, const OctetNode *layout, const uint8_t *data,
                         size_t size);

/* octet_encode.c. The bytes of a packet, the packet that those decode to, or a subrecord's body. */
typedef enum { GOAL_PACKET, GOAL_AS_DECODED, GOAL_BODY } OctetGoal;
INTERNAL PyObject *octet_encode(const OctetCodec *codec, PyObject *value, OctetGoal goal);

/* octet_runs.c */
INTERNAL PyObject *octet_decode_run(PyObject *codec, PyObject *const *args, Py_ssize_t count);
INTERNAL PyObject *any_starts_with(PyObject *module, PyObject *const *args, Py_ssize_t count);
INTERNAL PyObject *octets_of(PyObject *module, PyObject *const *args, Py_ssize_t count);
INTERNAL PyObject *octet_fill(PyObject *module, PyObject *const *args, Py_ssize_t count);

#endif
