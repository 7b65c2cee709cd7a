"""The executors of forms that are in use. Those in C hand what is rare to the Python ones."""

from typing import TYPE_CHECKING, Any, Protocol

from era_msd._wire.backend import BACKEND
from era_msd._wire.forms.writer import JsonWriter

if TYPE_CHECKING:
    from era_msd._wire.forms.reader import JsonReader


class Writer(Protocol):
    def text(self, value: object, /) -> str: ...

    def exact_text(self, value: object, /) -> str | None: ...


class Reader(Protocol):
    def read(self, cls: type, value: object, /) -> Any: ...


def writer(reference: JsonWriter) -> Writer:
    if BACKEND == "python":
        return reference
    from era_msd._wire import _core

    return _core.FormWriter(reference)


def reader(reference: "JsonReader") -> Reader:
    if BACKEND == "python":
        return reference
    from era_msd._wire import _core

    return _core.FormReader(reference)
