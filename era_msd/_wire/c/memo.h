/* The last few short strings of octets, and the text of each: the same OIDs keep coming.
 *
 * Without the GIL there is a page of them for each thread, so that threads share neither a lock
 * nor the reference count of a text. The lock is for when the threads outnumber the pages. */
#ifndef ERA_MEMO_H
#define ERA_MEMO_H

#include "sharing.h"

#define MEMO_SIZE 8

typedef struct {
    uint64_t keys[MEMO_SIZE]; /* a 1 bit, then up to seven octets; 0 while the entry is free */
    PyObject *texts[MEMO_SIZE];
    unsigned oldest;
#ifdef Py_GIL_DISABLED
    PyMutex lock;
    char gap[128]; /* keeps the next page out of this one's cache lines */
#endif
} MemoPage;

#ifdef Py_GIL_DISABLED
#define MEMO_PAGES 32
#else
#define MEMO_PAGES 1
#endif

typedef struct {
    MemoPage pages[MEMO_PAGES];
} Memo;

INLINE MemoPage *memo_open(Memo *memo)
{
#ifdef Py_GIL_DISABLED
    MemoPage *page = &memo->pages[PyThreadState_GetID(PyThreadState_Get()) % MEMO_PAGES];
    PyMutex_Lock(&page->lock);
    return page;
#else
    return memo->pages;
#endif
}

INLINE void memo_close(MemoPage *page)
{
#ifdef Py_GIL_DISABLED
    PyMutex_Unlock(&page->lock);
#else
    (void)page;
#endif
}

INLINE PyObject *page_text(const MemoPage *page, uint64_t key)
{
    for (int i = 0; i < MEMO_SIZE; i++)
        if (page->keys[i] == key)
            return Py_NewRef(page->texts[i]);
    return NULL;
}

INLINE uint64_t page_key(const MemoPage *page, PyObject *text)
{
    for (int i = 0; i < MEMO_SIZE; i++)
        if (page->texts[i] == text)
            return page->keys[i];
    for (int i = 0; i < MEMO_SIZE && PyUnicode_CheckExact(text); i++)
        if (page->texts[i] && PyUnicode_Compare(page->texts[i], text) == 0)
            return page->keys[i];
    return 0;
}

/* A new reference, or NULL. */
INLINE PyObject *memo_text(Memo *memo, uint64_t key)
{
    MemoPage *page = memo_open(memo);
    PyObject *text = page_text(page, key);
    memo_close(page);
    return text;
}

/* The key, or 0. */
INLINE uint64_t memo_key(Memo *memo, PyObject *text)
{
    MemoPage *page = memo_open(memo);
    uint64_t key = page_key(page, text);
    memo_close(page);
    return key;
}

static inline void memo_add(Memo *memo, uint64_t key, PyObject *text)
{
    if (!PyUnicode_CheckExact(text))
        return;
    MemoPage *page = memo_open(memo);
    unsigned entry = page->oldest++ % MEMO_SIZE;
    PyObject *dropped = page->texts[entry];
    page->keys[entry] = key;
    page->texts[entry] = Py_NewRef(text);
    memo_close(page);
    Py_XDECREF(dropped);
}

static inline void memo_free(Memo *memo)
{
    for (int i = 0; memo && i < MEMO_PAGES * MEMO_SIZE; i++)
        Py_XDECREF(memo->pages[i / MEMO_SIZE].texts[i % MEMO_SIZE]);
    PyMem_Free(memo);
}

#endif
