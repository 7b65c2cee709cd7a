/* A 512-bit vector is eight words here, the lowest first, which is the order of a byte stream.
 * The tables are indexed by secret data, so this is not hardened against cache timing. */
#include "streebog.h"

#include "streebog_constants.h"

#define BLOCK 64
#define DIGEST 32

typedef struct {
    uint64_t words[8];
} Vector;

typedef struct {
    Vector h, bits, sum;
} State;

/* combined[n][x] is the linear map of a word whose octet n is PI[x], and whose others are zero. */
static uint64_t combined[8][256];
static Vector round_constants[12];

void streebog_prepare(void)
{
    for (int octet = 0; octet < 8; octet++)
        for (int x = 0; x < 256; x++) {
            uint64_t sum = 0;
            for (int bit = 0; bit < 8; bit++)
                sum ^= PI[x] >> bit & 1 ? ROWS[63 - 8 * octet - bit] : 0;
            combined[octet][x] = sum;
        }
    for (int i = 0; i < 12 * 8; i++)
        round_constants[i / 8].words[7 - i % 8] = ROUNDS[i];
}

/* LPS(a xor b). P transposes the octets, so word i is made of octet i of each word. */
INLINE Vector mixed(const Vector *a, const Vector *b)
{
    Vector out = {{0}};
    for (int from = 0; from < 8; from++) {
        uint64_t word = a->words[from] ^ b->words[from];
        for (int i = 0; i < 8; i++)
            out.words[i] ^= combined[from][word >> 8 * i & 0xFF];
    }
    return out;
}

/* The round function g, section 8. */
static void compress(Vector *h, const Vector *bits, const Vector *m)
{
    Vector key = mixed(h, bits), text = *m;
    for (int round = 0; round < 12; round++) {
        text = mixed(&text, &key);
        key = mixed(&key, &round_constants[round]);
    }
    for (int i = 0; i < 8; i++)
        h->words[i] ^= text.words[i] ^ key.words[i] ^ m->words[i];
}

static void add(Vector *sum, const Vector *term)
{
    unsigned carry = 0;
    for (int i = 0; i < 8; i++) {
        uint64_t partial = sum->words[i] + term->words[i];
        sum->words[i] = partial + carry;
        carry = (partial < term->words[i]) | (sum->words[i] < partial);
    }
}

static void absorb(State *state, const uint8_t *block, size_t size)
{
    Vector m, length = {{8 * size}};
    for (int i = 0; i < 8; i++)
        m.words[i] = load_le64(block + 8 * i);
    compress(&state->h, &state->bits, &m);
    add(&state->bits, &length);
    add(&state->sum, &m);
}

/* Hashes `first`, which is a whole block or NULL, and then the data. Section 9. */
static void hash(const uint8_t *first, const uint8_t *data, size_t size, uint8_t *digest)
{
    static const Vector zero = {{0}};
    State state = {zero, zero, zero};
    memset(&state.h, 1, sizeof state.h);
    if (first)
        absorb(&state, first, BLOCK);
    for (; size >= BLOCK; data += BLOCK, size -= BLOCK)
        absorb(&state, data, BLOCK);
    uint8_t last[BLOCK] = {0};
    for (size_t i = 0; i < size; i++)
        last[i] = data[i];
    last[size] = 1;
    absorb(&state, last, size);
    compress(&state.h, &zero, &state.bits);
    compress(&state.h, &zero, &state.sum);
    for (int i = 0; i < DIGEST; i++)
        digest[i] = (uint8_t)(state.h.words[4 + i / 8] >> 8 * (i % 8));
}

PyObject *streebog256(PyObject *Py_UNUSED(module), PyObject *args)
{
    const uint8_t *data;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#:streebog256", &data, &size))
        return NULL;
    uint8_t digest[DIGEST];
    hash(NULL, data, (size_t)size, digest);
    return PyBytes_FromStringAndSize((const char *)digest, DIGEST);
}

PyObject *hmac_streebog256(PyObject *Py_UNUSED(module), PyObject *args)
{
    const uint8_t *key, *data;
    Py_ssize_t key_size, size;
    if (!PyArg_ParseTuple(args, "y#y#:hmac_streebog256", &key, &key_size, &data, &size))
        return NULL;
    uint8_t pad[BLOCK] = {0}, inner[DIGEST], digest[DIGEST];
    if (key_size > BLOCK)
        hash(NULL, key, (size_t)key_size, pad);
    else if (key_size)
        memcpy(pad, key, (size_t)key_size);
    for (int i = 0; i < BLOCK; i++)
        pad[i] ^= 0x36;
    hash(pad, data, (size_t)size, inner);
    for (int i = 0; i < BLOCK; i++)
        pad[i] ^= 0x36 ^ 0x5C;
    hash(pad, inner, DIGEST, digest);
    return PyBytes_FromStringAndSize((const char *)digest, DIGEST);
}
