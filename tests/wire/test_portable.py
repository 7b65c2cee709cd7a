"""The C needs nothing that MSVC lacks, and does not mind whether char has a sign."""

import re
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support import fresh, workload
from tests.support.common import ROOT

FOLDER = ROOT / "era_msd/_wire/c"
STANDARD_HEADERS = {"math.h", "stdarg.h", "stdbool.h", "stddef.h", "stdint.h", "string.h"}

# The headers of Python and of the system see the real compiler, and our code then sees MSVC.
PRELUDE = """
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <structmember.h>
{includes}
#undef __GNUC__
#undef __clang__
#undef alloca
#define _MSC_VER 1930
#pragma GCC poison __attribute__ __int128 __typeof__ __asm__ __thread _Atomic
#pragma GCC poison __builtin_expect ssize_t alloca strcasecmp memmem
/* windows.h defines these. */
#pragma GCC poison near far small min max interface IN OUT OPTIONAL CONST ERROR DELETE
"""
FLAGS = (
    *("-std=c11", "-pedantic-errors", "-Wall", "-Wextra", "-Wvla", "-Wshorten-64-to-32", "-Werror"),
    *("-fms-extensions", "-Wno-language-extension-token", "-funsigned-char", "-fPIC", "-DNDEBUG"),
    *("-isystem", sysconfig.get_paths()["include"]),
)

needs_clang = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("clang"), reason="needs clang on Linux"
)


@pytest.fixture(scope="module")
def clang(tmp_path_factory):
    def run(*arguments):
        command = ["clang", *FLAGS, *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=300).stderr

    header = tmp_path_factory.mktemp("portable") / "prelude.h"
    includes = "\n".join(f"#include <{name}>" for name in sorted(STANDARD_HEADERS))
    header.write_text(PRELUDE.format(includes=includes))
    assert not run(header, "-o", f"{header}.pch")
    return lambda *arguments: run("-include-pch", f"{header}.pch", *arguments)


@needs_clang
def test_a_strict_build_gives_the_same_results(clang, tmp_path):
    core = str(tmp_path / "core.so")
    assert clang("-shared", *FOLDER.glob("*.c"), "-o", core) == ""
    found, file, _ = workload.in_new_process(core=core, with_tables=True)
    assert file == core
    assert found == [fresh.results(*workload.messages(), with_tables=True)]


@needs_clang
@pytest.mark.parametrize(
    "body",
    [
        "char a[n]; return a[0] = 0;",
        "return ({ n; });",
        "switch (n) { case 1 ... 3: return 1; } return 0;",
        "void *p = &n; return p + 1 == 0;",
        "int a[2] = {}; return a[n];",
        "return __builtin_expect(n, 0);",
        "return (ssize_t)n > 0;",
        "int small = n; return small;",
    ],
)
def test_the_strict_build_refuses(clang, tmp_path, body):
    source = tmp_path / "sample.c"
    for text, refused in (("return n;", False), (body, True)):
        source.write_text(f"int f(int n) {{ {text} }}\n")
        assert ("error" in clang("-fsyntax-only", source)) is refused


def test_what_no_compiler_on_linux_would_notice():
    paths = sorted(FOLDER.glob("*.[ch]"))
    code = re.sub(
        r'/\*.*?\*/|\'.\'|"(\\.|[^"\\\n])*"',
        "",
        "".join(p.read_text("ascii") for p in paths),
        flags=re.S,
    )
    assert set(re.findall(r"#include <(.*)>", code)) == {
        *STANDARD_HEADERS,
        "Python.h",
        "structmember.h",
    }
    # A long has 32 bits on Windows.
    assert not re.findall(r"(?<!long )\blong\b(?! long)|\b\d+[uU]?[lL]\b", code)
    assert not re.findall(r"PyLong_(?:As|From)(?:Unsigned)?Long(?!Long)\w*", code)
    assert set(re.findall(r"__builtin_\w+", code)) == {"__builtin_expect"}
    # The address of something in python3.dll is no constant.
    assert not re.findall(r"\.tp_\w+ = &?Py(?!_TPFLAGS)\w+|HEAD_INIT\(&", code)
