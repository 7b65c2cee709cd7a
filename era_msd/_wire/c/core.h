/* What every part of the C module shares. */
#ifndef ERA_CORE_H
#define ERA_CORE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* A DLL exports only what it is told to. */
#if defined(__GNUC__) && !defined(_WIN32) && !defined(__CYGWIN__)
#define INTERNAL __attribute__((visibility("hidden")))
#else
#define INTERNAL
#endif

#if defined(__GNUC__)
#define COLD __attribute__((cold, noinline))
#define INLINE static inline __attribute__((always_inline))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#elif defined(_MSC_VER)
#define COLD __declspec(noinline)
#define INLINE static __forceinline
#define UNLIKELY(condition) (!!(condition))
#else
#define COLD
#define INLINE static inline
#define UNLIKELY(condition) (!!(condition))
#endif

/* Two's complement, without relying on how the compiler converts. */
INLINE int64_t as_signed(uint64_t value)
{
    return value <= INT64_MAX ? (int64_t)value : -(int64_t)~value - 1;
}

/* Compilers make one instruction of this, whatever the alignment and the byte order. */
INLINE uint64_t load_le64(const uint8_t *p)
{
    return (uint64_t)p[0] | (uint64_t)p[1] << 8 | (uint64_t)p[2] << 16 | (uint64_t)p[3] << 24 |
           (uint64_t)p[4] << 32 | (uint64_t)p[5] << 40 | (uint64_t)p[6] << 48 |
           (uint64_t)p[7] << 56;
}

INLINE PyObject *new_signed(int64_t value)
{
    return PyLong_FromLongLong(value);
}

INLINE PyObject *new_unsigned(uint64_t value)
{
    return UNLIKELY(value > INT64_MAX) ? PyLong_FromUnsignedLongLong(value)
                                       : PyLong_FromLongLong((int64_t)value);
}

/* As PyLong_AsLongLongAndOverflow, for an int, and without a call where it is small. */
INLINE int64_t int_value(PyObject *number, int *overflow)
{
    *overflow = 0;
#if PY_VERSION_HEX >= 0x030C0000
    if (PyUnstable_Long_IsCompact((PyLongObject *)number))
        return PyUnstable_Long_CompactValue((PyLongObject *)number);
#else
    if ((size_t)Py_SIZE(number) + 1 < 3)
        return Py_SIZE(number) * (int64_t)((PyLongObject *)number)->ob_digit[0];
#endif
    return PyLong_AsLongLongAndOverflow(number, overflow);
}

/* The bytes of any buffer, as an object that cannot change. support.view words the TypeError. */
INTERNAL PyObject *frozen_bytes(PyObject *support, PyObject *data);

/* Reading plans (plans.c). Each returns -1 with an exception set if the plan is malformed. */

INTERNAL int plan_invalid(const char *what);
INTERNAL int plan_object(PyObject *node, const char *name, PyObject **out);
INTERNAL int plan_str(PyObject *node, const char *name, PyObject **out);
INTERNAL int plan_tuple(PyObject *node, const char *name, PyObject **out);
INTERNAL int plan_bool(PyObject *node, const char *name, bool *out);
/* None gives 0 and leaves *out alone; a number within low..high gives 1. */
INTERNAL int plan_int(PyObject *node, const char *name, int64_t low, int64_t high, int64_t *out);
INTERNAL int plan_unsigned(PyObject *node, const char *name, uint64_t *out);
INTERNAL int plan_struct(PyObject *node, const char *name, PyTypeObject **out);
/* The slot of the field of `cls` that an attribute of the node names. */
INTERNAL int plan_slot(PyObject *node, const char *name, PyTypeObject *cls, Py_ssize_t *out);
/* The index of an attribute's text in a NULL-terminated list. */
INTERNAL int plan_choice(PyObject *node, const char *name, const char *const *texts);
/* Zeroed memory for PyMem_Free, or NULL. */
INTERNAL void *plan_allocate(Py_ssize_t count, size_t size);
/* The index of the node's class name in a NULL-terminated list. */
INTERNAL int plan_kind(PyObject *node, const char *const *names);

/* Structs are built and read through their slots. msgspec does not lay those out in field
 * order, so the offset of each comes from its member descriptor. */

INTERNAL int struct_check(PyObject *cls);
INTERNAL int slot_offset(PyTypeObject *cls, PyObject *name, Py_ssize_t *out);

/* A borrowed reference, or NULL for a slot that was never filled. */
INLINE PyObject *slot_get(PyObject *object, Py_ssize_t offset)
{
    return *(PyObject **)((char *)object + offset);
}

/* Steals the reference to the value. */
INLINE void slot_set(PyObject *object, Py_ssize_t offset, PyObject *value)
{
    Py_XSETREF(*(PyObject **)((char *)object + offset), value);
}

/* Raises what support.function(fault, node, offset, *facts) returns. `format` describes a tuple
 * of the facts, as for Py_BuildValue. */
INTERNAL COLD void raise_fault(PyObject *support, const char *function, const char *fault,
                               PyObject *node, size_t offset, const char *format, ...);

#endif
