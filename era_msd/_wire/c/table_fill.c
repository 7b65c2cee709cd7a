/* Turns a batch of registers into columns. Compilers vectorise nearly all of these loops. */
#include "table.h"

#define EACH UNROLLED for (size_t i = 0; i < BATCH; i++)

INLINE void compute(const Step *step, uint64_t *restrict target, const uint64_t *restrict a,
                    const uint64_t *restrict b)
{
    const uint64_t x = step->x, y = step->y;
    switch (step->op) {
    case OP_AFFINE: EACH target[i] = a[i] * x + y; break;
    case OP_ADD: EACH target[i] = a[i] + b[i]; break;
    case OP_MASK: EACH target[i] = a[i] >> x & y; break;
    case OP_KEEP: EACH target[i] = a[i] & (0 - b[i]); break;
    case OP_NEGATE: EACH target[i] = (a[i] ^ (0 - b[i])) + b[i]; break;
    case OP_OTHER: EACH target[i] = b[i] & ((a[i] - x) | (x - a[i])) >> 63; break;
    /* These two compare by the sign of a difference, which SSE2 and NEON can do. */
    case OP_WITHIN: EACH target[i] = b[i] & ~((a[i] - x) | (y - a[i])) >> 63; break;
    case OP_WRAP:
        EACH target[i] = a[i] - (2 * x & (0 - ((x - a[i]) >> 63))) + (2 * x & (0 - ((a[i] + x) >> 63)));
        break;
    }
}

#define FOUR(n) (uint64_t)1 << (n), (uint64_t)2 << (n), (uint64_t)4 << (n), (uint64_t)8 << (n)
#define SIXTEEN(n) FOUR(n), FOUR(n + 4), FOUR(n + 8), FOUR(n + 12)

INLINE void put_bits(uint8_t *out, const uint64_t *a, uint64_t bit)
{
    static const uint64_t weights[64] = {SIXTEEN(0), SIXTEEN(16), SIXTEEN(32), SIXTEEN(48)};
    for (size_t first = 0; first < BATCH; first += 64) {
        uint64_t word = 0;
        for (size_t i = 0; i < 64; i++)
            word |= weights[i] & (0 - (a[first + i] >> bit & 1));
        for (size_t i = 0; i < 8; i++)
            *out++ = (uint8_t)(word >> 8 * i);
    }
}

/* The buffers are aligned: table_load has seen to that. */
INLINE void put_integers(void *restrict out, const uint64_t *restrict a, uint64_t size)
{
    if (size == 2)
        EACH ((uint16_t *)out)[i] = (uint16_t)a[i];
    else if (size == 4)
        EACH ((uint32_t *)out)[i] = (uint32_t)a[i];
    else
        memcpy(out, a, 8 * BATCH);
}

/* Adding a number below 2**51 to the bits of 1.5 * 2**52 converts it exactly, and in vectors. */
INLINE double as_double(uint64_t number)
{
    union {
        uint64_t bits;
        double value;
    } sum = {number + 0x4338000000000000};
    return sum.value - 6755399441055744.0;
}

INLINE void put_floats(double *restrict out, const uint64_t *restrict a, double divisor)
{
    EACH out[i] = as_double(a[i]) / divisor;
}

INLINE void put_quotients(double *restrict out, const uint64_t *a, const uint64_t *b)
{
    EACH out[i] = as_double(a[i]) / as_double(b[i]);
}

/* The table is never more than half full, so a search ends. It starts small, to stay in the cache. */
static COLD uint32_t find_or_add(Output *indexes, uint64_t key, uint64_t multiplier)
{
    uint32_t *slots = indexes->slots;
    uint64_t *keys = indexes[1].view.buf;
    size_t mask = ((size_t)1 << indexes->slot_bits) - 1;
    size_t at = (size_t)(key * multiplier >> (64 - indexes->slot_bits));
    for (; slots[at]; at = (at + 1) & mask)
        if (keys[slots[at] - 1] == key)
            return slots[at] - 1;
    uint32_t index = (uint32_t)indexes[1].used++;
    keys[index] = key;
    slots[at] = index + 1;
    if (index == mask / 2) {
        memset(slots, 0, sizeof *slots << ++indexes->slot_bits);
        indexes[1].used = 0;
        for (uint32_t i = 0; i <= index; i++)
            find_or_add(indexes, keys[i], multiplier);
    }
    return index;
}

INLINE void put_distinct(const Filler *self, Output *indexes, const uint64_t *a, const uint64_t *b,
                         uint64_t multiplier)
{
    uint32_t *out = (uint32_t *)indexes->view.buf + self->done, *slots = indexes->slots;
    const uint64_t *keys = indexes[1].view.buf;
    const unsigned shift = 64 - indexes->slot_bits;
    uint8_t rows[BATCH];
    size_t count = 0;
    memset(out, 0, 4 * BATCH);
    EACH {
        rows[count] = (uint8_t)i;
        count += b[i] & 1;
    }
    for (size_t i = 0; i < count; i++) {
        size_t row = rows[i];
        uint64_t key = a[row];
        uint32_t found = slots[key * multiplier >> shift];
        out[row] = UNLIKELY(!found || keys[found - 1] != key) ? find_or_add(indexes, key, multiplier)
                                                              : found - 1;
    }
}

INLINE void put_spans(Filler *self, Output *offsets, const uint64_t *a)
{
    uint32_t *ends = (uint32_t *)offsets->view.buf + self->done;
    uint8_t *out = offsets[1].view.buf;
    const uint8_t *scratch = self->scratch;
    size_t used = offsets[1].used, room = (size_t)offsets[1].view.len - 8;
    ends[0] = (uint32_t)used;
    EACH {
        size_t count = span_count(a[i]), at = 0;
        if (UNLIKELY(count > room - used)) {
            self->overflow = true;
            count = 0;
        }
        const uint8_t *from = scratch + (a[i] >> 19 & SCRATCH_MASK);
        do
            store_be64(out + used + at, load_be64(from + at) << (a[i] >> 16 & 7));
        while ((at += 7) < count);
        ends[i + 1] = (uint32_t)(used += count);
    }
    offsets[1].used = used;
}

DISPATCHED static void fill(Filler *self)
{
    const size_t done = self->done;
    for (size_t at = self->scan_count; at < self->step_count; at++) {
        const Step *step = &self->steps[at];
        const uint64_t *a = self->registers[step->a], *b = self->registers[step->b];
        if (step->op < OP_BITS) {
            compute(step, self->registers[step->target], a, b);
            continue;
        }
        Output *output = &self->outputs[step->target];
        uint8_t *out = output->view.buf;
        switch (step->op) {
        case OP_BITS: put_bits(out + done / 8, a, step->x); break;
        case OP_INTEGERS: put_integers(out + done * step->x, a, step->x); break;
        case OP_FLOATS: put_floats((double *)output->view.buf + done, a, (double)step->x); break;
        case OP_QUOTIENTS: put_quotients((double *)output->view.buf + done, a, b); break;
        case OP_DISTINCT: put_distinct(self, output, a, b, step->x); break;
        case OP_SPANS: put_spans(self, output, a); break;
        }
    }
}

void table_flush(Filler *self)
{
    for (size_t row = self->pending; row < BATCH; row++)
        self->registers[REGISTER_OK][row] = 0;
    fill(self);
    const size_t rows = Py_MIN(self->pending, BATCH);
    self->finished = rows < BATCH;
    self->done += rows;
    self->pending -= rows;
    for (size_t i = 0; self->pending && i < self->inputs; i++)
        memmove(self->registers[i], self->registers[i] + BATCH, 8 * self->pending);
}
