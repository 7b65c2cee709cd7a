/* Fills the buffers of Arrow columns, without the GIL. columns/program.py documents the steps.
 *
 * Rows are made BATCH at a time. Each step is one short loop over a batch, so it is dispatched
 * once for many rows, and has no branch that depends on a message. */
#ifndef ERA_TABLE_H
#define ERA_TABLE_H

#include "bits.h"
#include "octet.h"

#define BATCH 256
#define TABLE_MAX_REGISTERS 256
#define TABLE_MAX_BUFFERS 256
#define TABLE_MAX_MESSAGE 1024
#define TABLE_MAX_TEXT 32
#define TABLE_MAX_FLAGS 28

/* The scratch memory holds a batch of messages, and then the texts read from them. Every address
 * in it is masked, so no message and no program can lead a read outside. */
#define SCRATCH_TEXTS (BATCH * TABLE_MAX_MESSAGE)
#define SCRATCH_MASK (2 * SCRATCH_TEXTS - 1)
#define SCRATCH_SIZE (SCRATCH_MASK + 1 + 2 * TABLE_MAX_MESSAGE + BITS_SLACK)

/* The same loops again for processors that have AVX2 and BMI2, chosen as the module loads. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define DISPATCHED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define DISPATCHED
#endif

#if defined(__GNUC__)
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define UNROLLED
#endif

enum { REGISTER_SOURCE, REGISTER_OK };

typedef enum {
    OP_SET, OP_FIELD, OP_MAP, OP_ADVANCE, OP_FLAGS, OP_TEXT, OP_OCTETS, OP_KEY, OP_WHEN, OP_INSIDE,
    OP_AFFINE, OP_ADD, OP_MASK, OP_KEEP, OP_WITHIN, OP_OTHER, OP_WRAP, OP_NEGATE,
    OP_BITS, OP_INTEGERS, OP_FLOATS, OP_QUOTIENTS, OP_DISTINCT, OP_SPANS, OP_COUNT
} Op;

typedef struct {
    uint64_t op, target, a, b, x, y, z, w;
} Step;

/* The rows of a packet may go past the batch. A register is one cache line longer than that, so
 * that registers fall into different sets of the cache. */
#define REGISTER_ROWS (3 * BATCH)
typedef uint64_t Register[REGISTER_ROWS + 8];

typedef struct {
    Py_buffer view;
    size_t used;     /* of a buffer that does not grow with the rows: its items */
    uint32_t *slots; /* DISTINCT: a hash table of indexes, plus one */
    unsigned slot_bits; /* how much of that is in use */
} Output;

typedef struct {
    PyObject_HEAD
    Step *steps; /* those that scan, and then those that fill */
    size_t scan_count, step_count;
    uint64_t *constants;
    size_t constant_count, register_count;
    size_t inputs; /* the first registers, which the messages fill */
    Register *registers; /* aligned, within `memory` */
    void *memory;
    uint8_t *scratch;
    uint32_t positions[BATCH];
    Output *outputs;
    Py_ssize_t output_count;
    size_t capacity;
    size_t done, pending; /* rows in the buffers, and rows in the registers */
    bool busy;   /* a thread works in it, and has let go of its lock */
    bool closed; /* it has let go of its buffers */
    bool finished, overflow;
    /* For packets. */
    Step *skim;
    size_t skim_count, shared;
    int last_header_version;
} Filler;

/* A span is where some octets start, in bits, and how many they are. */
INLINE uint64_t span_of(uint64_t position, uint64_t count)
{
    return position << 16 | count;
}

INLINE size_t span_count(uint64_t span)
{
    return span & (2 * TABLE_MAX_MESSAGE - 1);
}

INLINE uint64_t scratch_window(const uint8_t *scratch, uint64_t position)
{
    return load_be64(scratch + (position >> 3 & SCRATCH_MASK)) << (position & 7);
}

INLINE bool table_has_constants(const Filler *self, uint64_t first, uint64_t count)
{
    return first <= self->constant_count && count <= self->constant_count - first;
}

/* table_program.c */
INTERNAL int table_load(Filler *self, PyObject *program, PyObject *buffers);
/* table_scan.c. The offsets have `width` bytes, 4 or 8, at any alignment.
 * False if they are no such offsets. */
INTERNAL void table_scan_prepare(void);
INTERNAL bool table_scan(Filler *self, const uint8_t *offsets, size_t width, size_t count,
                         const uint8_t *data, size_t size);
/* table_skim.c. It gives the size of the sound packets that it took. */
INTERNAL size_t table_skim(Filler *self, const uint8_t *data, size_t size, uint64_t offset);
INTERNAL bool table_skim_valid(const Filler *self);
/* table_fill.c. Moves a batch of the pending rows to the buffers. Only the last may be a part. */
INTERNAL void table_flush(Filler *self);
/* table_filler.c */
INTERNAL PyObject *table_gather(PyObject *module, PyObject *args);
INTERNAL extern PyTypeObject FillerType;

#endif
