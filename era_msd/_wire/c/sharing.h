/* What threads share, where Python has no GIL. With the GIL, all of this is plain access.
 *
 * A loaded plan never changes, but for what is made on first use. That is published once, by an
 * atomic store, and is then read without a lock. A caller's object is read within its critical
 * section. Like the GIL, that is let go whenever the thread waits, as any Python code may. */
#ifndef ERA_SHARING_H
#define ERA_SHARING_H

#include "core.h"

#ifdef Py_GIL_DISABLED
/* Nothing may jump out from between these two. */
#define BEGIN_LOCKED(object) Py_BEGIN_CRITICAL_SECTION(object)
#define END_LOCKED() Py_END_CRITICAL_SECTION()
/* Around a call that runs no Python code, and may yet wait for a lock. */
#define HOLD(object) Py_INCREF(object)
#define LET_GO(object) Py_DECREF(object)
/* Of a pointer. Who loads it sees all that was written before it was published. */
#define PUBLISHED(place) _Py_atomic_load_ptr_acquire(&(place))
#define PUBLISH(place, pointer) _Py_atomic_store_ptr_release(&(place), pointer)
#else
#define BEGIN_LOCKED(object) { (void)(object)
#define END_LOCKED() }
#define HOLD(object) (void)(object)
#define LET_GO(object) (void)(object)
#define PUBLISHED(place) (place)
#define PUBLISH(place, pointer) ((place) = (pointer))
#endif

/* The two functions below rely on how these builds count references. */
#if defined(Py_GIL_DISABLED) && !defined(Py_REF_DEBUG) && SIZEOF_VOID_P == 8 && PY_MINOR_VERSION <= 14
#define IMMORTALS
#define MAX_IMMORTAL_CODECS 32
#endif

/* Stops counting the references to a class or a constant that decoded values point to, so that it
 * is never freed. Threads that all write its count decode no faster than one.
 *
 * Python can do this only to an object that no other thread knows. Here its owner may be counting
 * just now, and so undo the second store and leave a count that is a few off. The surplus from the
 * first keeps the object alive then. */
static inline void make_immortal(PyObject *object)
{
#ifdef IMMORTALS
    if (_Py_IsImmortal(object))
        return;
    _Py_atomic_add_ssize(&object->ob_ref_shared, (Py_ssize_t)1 << 48);
    _Py_atomic_store_uint32(&object->ob_ref_local, _Py_IMMORTAL_REFCNT_LOCAL);
#else
    (void)object;
#endif
}

/* The same for a codec, once a second thread calls it. Codecs are large, and a program may make
 * any number, so only the first few of each type are kept. */
INLINE void codec_called(PyObject *codec)
{
#ifdef IMMORTALS
    static int kept;
    if (UNLIKELY(!_Py_IsImmortal(codec) && !_Py_IsOwnedByCurrentThread(codec)) &&
        _Py_atomic_load_int_relaxed(&kept) < MAX_IMMORTAL_CODECS) {
        _Py_atomic_add_int(&kept, 1);
        make_immortal(codec);
    }
#else
    (void)codec;
#endif
}

/* Keeps a constant in its place, unless another thread has filled that meanwhile. */
static inline void publish_first(PyObject **place, PyObject *object)
{
#ifdef Py_GIL_DISABLED
    PyObject *empty = NULL;
    bool first = _Py_atomic_compare_exchange_ptr(place, &empty, object);
#else
    bool first = !*place;
    if (first)
        *place = object;
#endif
    if (first)
        make_immortal(Py_NewRef(object));
}

/* A new reference. NULL if the key is missing, or an exception is set. */
INLINE PyObject *dict_item(PyObject *dict, PyObject *key)
{
#ifdef Py_GIL_DISABLED
    PyObject *item;
    PyDict_GetItemRef(dict, key, &item);
    return item;
#else
    return Py_XNewRef(PyDict_GetItemWithError(dict, key));
#endif
}

/* Of an exact str. -1 until some thread has worked it out. */
INLINE Py_hash_t known_hash(PyObject *text)
{
#ifdef Py_GIL_DISABLED
    return _Py_atomic_load_ssize_relaxed(&((PyASCIIObject *)text)->hash);
#else
    return ((PyASCIIObject *)text)->hash;
#endif
}

#endif
