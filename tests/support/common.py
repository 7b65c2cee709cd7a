"""Small helpers for all tests."""

import json
import os
import sysconfig
from pathlib import Path

import pytest
from hypothesis import strategies as st

from era_msd import BACKEND, CodecError

ROOT = Path(__file__).parents[2]
FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))

needs_c = pytest.mark.skipif(BACKEND != "c", reason="the C module is not in use")
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX")


def vectors(name):
    """The lines of a file of outside messages as test parameters, or one that is skipped."""
    folder = os.environ.get("ERA_MSD_CORPUS")
    if not folder:
        return [pytest.param(None, marks=pytest.mark.skip(reason="ERA_MSD_CORPUS is not set"))]
    path = Path(folder, "vectors", name)
    lines = (path if path.exists() else Path(folder, name)).read_text("utf-8").splitlines()
    return [pytest.param(json.loads(line), id=f"line{n}") for n, line in enumerate(lines, 1)]


def outcome(function, *arguments):
    """All that can be seen of a call: its value with the types in it, or its error."""
    try:
        value = function(*arguments)
    except CodecError as error:
        return "error", type(error), str(error), vars(error)
    return "value", value, repr(value)


def bits(*parts):
    """Bytes from strings of bits and from (width, number) pairs, filled up with zeros."""
    text = "".join(p if isinstance(p, str) else format(p[1], f"0{p[0]}b") for p in parts)
    text = text.replace(" ", "")
    text += "0" * (-len(text) % 8)
    return int(text or "0", 2).to_bytes(len(text) // 8)


@st.composite
def damaged(draw, messages):
    """A message with a few bits flipped, and perhaps cut or extended."""
    data = bytearray(draw(messages))
    for _ in range(draw(st.integers(0, 3)) if data else 0):
        at = draw(st.integers(0, 8 * len(data) - 1))
        data[at // 8] ^= 0x80 >> at % 8
    if draw(st.integers(0, 4)) == 4:
        del data[draw(st.integers(0, len(data))) :]
    return bytes(data) + draw(st.binary(max_size=12))
