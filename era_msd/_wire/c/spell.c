#include "spell.h"

const char DIGIT_PAIRS[201] =
    "00010203040506070809101112131415161718192021222324252627282930313233343536373839"
    "40414243444546474849505152535455565758596061626364656667686970717273747576777879"
    "8081828384858687888990919293949596979899";

static const uint64_t TENS[20] = {
    1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000, 10000000000,
    100000000000, 1000000000000, 10000000000000, 100000000000000, 1000000000000000,
    10000000000000000, 100000000000000000, 1000000000000000000, 10000000000000000000u,
};

INLINE void two(char *out, uint32_t number)
{
    memcpy(out, DIGIT_PAIRS + 2 * number, 2);
}

INLINE void four(char *out, uint32_t number)
{
    two(out, number / 100);
    two(out + 2, number % 100);
}

INLINE void eight(char *out, uint32_t number)
{
    four(out, number / 10000);
    four(out + 4, number % 10000);
}

INLINE char *up_to_four(char *out, uint32_t number)
{
    if (number < 100) {
        memcpy(out, DIGIT_PAIRS + 2 * number + (number < 10), 2);
        return out + 1 + (number >= 10);
    }
    memcpy(out, DIGIT_PAIRS + 2 * (number / 100) + (number < 1000), 2);
    out += 1 + (number >= 1000);
    two(out, number % 100);
    return out + 2;
}

char *spell_unsigned(char *out, uint64_t number)
{
    if (number < 10000)
        return up_to_four(out, (uint32_t)number);
    if (number < 100000000) {
        out = up_to_four(out, (uint32_t)number / 10000);
        four(out, (uint32_t)number % 10000);
        return out + 4;
    }
    out = spell_unsigned(out, number / 100000000);
    eight(out, (uint32_t)(number % 100000000));
    return out + 8;
}

/* The fraction is below 10**decimals. */
static char *spell_parts(char *out, bool negative, uint64_t whole, uint64_t fraction, int decimals,
                         bool bare)
{
    *out = '-';
    out = spell_unsigned(out + negative, whole);
    memcpy(out, ".0", 2);
    if (!fraction)
        return bare ? out : out + 2;
    if (decimals <= 2) {
        two(out + 1, (uint32_t)(decimals == 1 ? 10 * fraction : fraction));
        return out + 2 + (out[2] != '0');
    }
    /* A 1 before the digits keeps their leading zeros, and the point then takes its place. */
    char *end = spell_unsigned(out, fraction + TENS[decimals]);
    *out = '.';
    while (end[-1] == '0')
        end--;
    return end;
}

char *spell_decimal(char *out, int64_t number, int decimals, bool bare)
{
    uint64_t size = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
    uint64_t whole = decimals == 1 ? size / 10 : decimals == 2 ? size / 100 : size / 1000;
    return spell_parts(out, number < 0, whole, size - whole * TENS[decimals], decimals, bare);
}

/* The size of a double is whole + rest / 2**shift, and its neighbours are 1 / 2**shift away. */
typedef struct {
    bool negative;
    uint64_t whole, rest;
    int shift;
} Split;

INLINE bool split(double value, Split *parts)
{
    uint64_t bits;
    memcpy(&bits, &value, 8);
    uint64_t mantissa = (bits & (((uint64_t)1 << 52) - 1)) | (uint64_t)1 << 52;
    parts->negative = bits >> 63;
    parts->shift = 1075 - (int)(bits >> 52 & 0x7FF);
    if (parts->shift < 10 || parts->shift > 59)
        return false;
    parts->whole = mantissa >> parts->shift;
    parts->rest = mantissa & (((uint64_t)1 << parts->shift) - 1);
    return true;
}

/* So many decimals of the rest, exactly. What is left of it stays in `rest`. */
INLINE uint64_t take_decimals(Split *parts, int decimals)
{
    uint64_t a = parts->rest, b = TENS[decimals], low = a * b;
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32), other = a0 * b1 + (uint32_t)middle;
    uint64_t high = a1 * b1 + (middle >> 32) + (other >> 32);
    parts->rest = low & (((uint64_t)1 << parts->shift) - 1);
    return high << (64 - parts->shift) | low >> parts->shift;
}

/* The decimals are so many that the values which round to this double span 1 to 10 of the last.
 * So at most one multiple of 10 is among them, and it is then the shortest. Else the nearest is.
 * The ends of the span have more decimals than these, and so are never met. */
char *spell_shortest(char *out, double value)
{
    Split parts;
    if (value == 0)
        return 1 / value > 0 ? spell_parts(out, false, 0, 0, 1, false) : NULL;
    if (!split(value, &parts))
        return NULL;
    /* Below a power of two the neighbour is nearer. */
    if (!parts.whole && !(parts.rest & (parts.rest - 1)))
        return NULL;
    int decimals = (parts.shift * 30103 + 99999) / 100000;
    uint64_t digits = take_decimals(&parts, decimals), last = digits % 10;
    uint64_t unit = (uint64_t)1 << parts.shift, reach = TENS[decimals] / 2;
    uint64_t down = last * unit + parts.rest;
    if (down < reach || 10 * unit - down < reach)
        digits += (down < reach ? 0 : 10) - last;
    else if (2 * parts.rest == unit)
        return NULL;
    else
        digits += 2 * parts.rest > unit;
    return spell_parts(out, parts.negative, parts.whole, digits, decimals, false);
}

char *spell_rounded(char *out, double value)
{
    Split parts;
    if (value == 0)
        return 1 / value > 0 ? spell_parts(out, false, 0, 0, 1, true) : NULL;
    if (!split(value, &parts))
        return NULL;
    uint64_t digits = take_decimals(&parts, 8), unit = (uint64_t)1 << parts.shift;
    digits += 2 * parts.rest + (digits & 1) > unit;
    bool carry = digits == TENS[8];
    return spell_parts(out, parts.negative, parts.whole + carry, carry ? 0 : digits, 8, true);
}

/* Years are counted from March of the year 0, so that a leap day comes last. */
#define DAYS_TO_1970 719468

INLINE uint32_t days_before(uint32_t year)
{
    return 365 * year + year / 4 - year / 100 + year / 400;
}

char *spell_time(char *out, int64_t seconds)
{
    if (seconds < 0 || seconds >= 253402300800)
        return NULL;
    uint32_t days = (uint32_t)(seconds / 86400) + DAYS_TO_1970, rest = (uint32_t)(seconds % 86400);
    uint32_t year = (400 * days + 591) / 146097;
    year -= days_before(year) > days;
    uint32_t day = days - days_before(year), month = (5 * day + 2) / 153;
    memcpy(out, "0000-00-00T00:00:00Z", 20);
    four(out, year + (month >= 10));
    two(out + 5, month < 10 ? month + 3 : month - 9);
    two(out + 8, day - (153 * month + 2) / 5 + 1);
    two(out + 11, rest / 3600);
    two(out + 14, rest / 60 % 60);
    two(out + 17, rest % 60);
    return out + 20;
}

INLINE uint32_t pair(const char *text)
{
    return 10u * (text[0] & 15) + (text[1] & 15);
}

/* Whatever is no such time spells another text. */
bool parse_time(const char *text, size_t size, int64_t *seconds)
{
    char again[SPELL_ROOM];
    if (size != 20)
        return false;
    uint32_t month = pair(text + 5), year = 100 * pair(text) + pair(text + 2) - (month < 3);
    uint32_t days = days_before(year) + (153 * ((month + 9) % 12) + 2) / 5 + pair(text + 8) - 1;
    *seconds = ((int64_t)days - DAYS_TO_1970) * 86400 + 3600 * pair(text + 11) +
               60 * pair(text + 14) + pair(text + 17);
    return spell_time(again, *seconds) && memcmp(again, text, 20) == 0;
}

/* It has no branch and no table, so compilers vectorise it. */
static bool unhex(uint8_t *restrict out, const uint8_t *restrict text, size_t count)
{
    uint8_t wrong = 0;
    for (size_t i = 0; i < count; i++) {
        uint8_t high = text[2 * i], low = text[2 * i + 1];
        uint8_t high_letter = (uint8_t)((high | 32) - 'a') < 6, low_letter = (uint8_t)((low | 32) - 'a') < 6;
        wrong |= ((((uint8_t)(high - '0') < 10) | high_letter) & (((uint8_t)(low - '0') < 10) | low_letter)) ^ 1;
        out[i] = (uint8_t)(((high & 15) + 9 * high_letter) << 4 | ((low & 15) + 9 * low_letter));
    }
    return !wrong;
}

PyObject *parse_hex(const char *text, size_t size)
{
    PyObject *bytes = size % 2 ? NULL : PyBytes_FromStringAndSize(NULL, (Py_ssize_t)size / 2);
    if (bytes && !unhex((uint8_t *)PyBytes_AS_STRING(bytes), (const uint8_t *)text, size / 2))
        Py_CLEAR(bytes);
    return bytes;
}
