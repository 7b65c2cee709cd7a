/* The C executors. They know bits, bytes and plans, and no field of any message. */
#include "form.h"
#include "octet.h"
#include "per.h"
#include "scans.h"
#include "streebog.h"
#include "table.h"

static PyMethodDef functions[] = {
    {"any_starts_with", (PyCFunction)(void (*)(void))any_starts_with, METH_FASTCALL,
     "Whether an attribute of any item is a tuple that starts with a value of a class."},
    {"octets_of", (PyCFunction)(void (*)(void))octets_of, METH_FASTCALL,
     "The named attributes of each item, an octet each."},
    {"fill", (PyCFunction)(void (*)(void))octet_fill, METH_FASTCALL,
     "A copy of a packet, with numbers in its holes."},
    {"streebog256", streebog256, METH_VARARGS, "The hash of some bytes."},
    {"hmac_streebog256", hmac_streebog256, METH_VARARGS, "The code of a key and some bytes."},
    {"pick", (PyCFunction)(void (*)(void))scan_pick, METH_FASTCALL, "The items of some classes."},
    {"last_hex", scan_last_hex, METH_O, "The start of a line, and the bytes of its last word."},
    {"is_strict", scan_is_strict, METH_VARARGS, "Whether JSON repeats no key, and is not too deep."},
    {"gather", table_gather, METH_VARARGS, "The next messages of an iterator, back to back."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "era_msd._wire._core",
    .m_doc = "The C executors of era-msd.",
    .m_size = -1,
    .m_methods = functions,
};

PyMODINIT_FUNC PyInit__core(void)
{
    crc_prepare();
    streebog_prepare();
    table_scan_prepare();
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddType(module, &PerCodecType) < 0 ||
                   PyModule_AddType(module, &OctetCodecType) < 0 ||
                   PyModule_AddType(module, &FormWriterType) < 0 ||
                   PyModule_AddType(module, &FormReaderType) < 0 ||
                   PyModule_AddType(module, &FillerType) < 0))
        Py_CLEAR(module);
#ifdef Py_GIL_DISABLED
    /* What Py_mod_gil says, for a module that starts once in a process, as its tables need. */
    if (module && PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED) < 0)
        Py_CLEAR(module);
#endif
    return module;
}
