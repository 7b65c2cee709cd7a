/* The C executors of forms and recipes. forms/plan.py documents both. */
#ifndef ERA_FORM_H
#define ERA_FORM_H

#include "scale.h"
#include "sharing.h"
#include "spell.h"

#define FORM_MAX_DEPTH 64
#define FORM_MAX_FIELDS 64
#define FORM_CACHED_NAMES 256

/* What has been loaded for each class. It is never more than half full, and nothing leaves it. */
#define CLASS_SLOTS 1024

typedef struct {
    PyTypeObject *classes[CLASS_SLOTS];
    void *plans[CLASS_SLOTS];
    size_t count;
} ClassTable;

INLINE size_t class_home(const PyTypeObject *cls)
{
    return (size_t)((uint64_t)(uintptr_t)cls * 0x9E3779B97F4A7C15u >> 54);
}

/* The plan of a class, or NULL. */
INLINE void *class_plan(const ClassTable *table, const PyTypeObject *cls)
{
    size_t at = class_home(cls);
    for (const PyTypeObject *other; UNLIKELY((other = PUBLISHED(table->classes[at])) != cls);) {
        if (!other)
            return NULL;
        at = (at + 1) % CLASS_SLOTS;
    }
    return table->plans[at];
}

/* Takes the plan, and gives the one that counts: while it was loaded, another thread may have run.
 * NULL if the table is full. */
static inline void *class_add(PyObject *owner, ClassTable *table, PyTypeObject *cls, void *plan,
                              void (*release)(void *))
{
    void *known;
    BEGIN_LOCKED(owner);
    if (!(known = class_plan(table, cls)) && table->count < CLASS_SLOTS / 2) {
        size_t at = class_home(cls);
        while (table->classes[at])
            at = (at + 1) % CLASS_SLOTS;
        table->count++;
        table->plans[at] = known = plan;
        PUBLISH(table->classes[at], (PyTypeObject *)Py_NewRef(cls));
    }
    END_LOCKED();
    if (known != plan)
        release(plan);
    return known;
}

static inline void classes_free(ClassTable *table, void (*release)(void *))
{
    for (size_t at = 0; at < CLASS_SLOTS; at++)
        if (table->classes[at]) {
            release(table->plans[at]);
            Py_DECREF(table->classes[at]);
        }
}

/* A few characters, with room after them so that they are copied in one move. */
#define LABEL_MOVE 32

typedef struct {
    char *text;
    size_t size;
} Label;

typedef enum { MEMBER_FIELD, MEMBER_COMPUTED, MEMBER_MEANT, MEMBER_CONTAINED, MEMBER_EMPTY } MemberKind;

typedef struct {
    Label label; /* all that stands between the value before and this one */
    MemberKind kind;
    Py_ssize_t slot, second; /* MEANT: of the sign. CONTAINED: of the selector. */
    PyObject *exact, *attribute, *convert, *schemas;
    uint64_t raw_bit, sign_bit; /* MEANT: its places in the wire */
    Scale scale;
} Member;

typedef struct {
    enum { AS_OBJECT, AS_NAME, BY_PYTHON } way;
    Member *members; /* and after them those of the wire */
    size_t count, wire_count;
    uint64_t if_true; /* the places in the wire that no meaning decides */
    Label *names;     /* AS_NAME: by their numbers, made on first use */
} ObjectForm;

typedef struct {
    PyObject_HEAD
    PyObject *reference; /* the Python executor */
    PyObject *typed;     /* that name */
    bool cells;
    ClassTable forms;
} FormWriter;

/* form_plan.c. The first two give NULL, and the third -1, if an exception is set. */
INTERNAL COLD const ObjectForm *form_load(FormWriter *writer, PyTypeObject *cls);
/* The reference's text for a value, which is a str, and in JSON of ASCII. */
INTERNAL PyObject *form_ask(const FormWriter *writer, PyObject *value);
/* Gives a label its text, which may be NULL, unless another thread has done so. */
INTERNAL int label_set(FormWriter *writer, Label *label, PyObject *text);
INTERNAL void form_free(void *form);

/* form_write.c */
INTERNAL extern PyTypeObject FormWriterType;

/* form_read.c */
INTERNAL extern PyTypeObject FormReaderType;

#endif
