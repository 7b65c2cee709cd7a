"""Strict reading of JSON, with errors that name the key, and the forms of common values."""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from enum import IntEnum, IntFlag
from typing import Any, TypeVar

import msgspec

from era_msd._wire import scans
from era_msd._wire.describe import join, printable, shown, suggestion
from era_msd._wire.enums import OpenEnum
from era_msd.errors import EncodeError

Json = dict[str, Any]
_T = TypeVar("_T")
_E = TypeVar("_E", bound=IntEnum)
_F = TypeVar("_F", bound=IntFlag)

MAX_DEPTH = 64
REQUIRED = object()

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]')
_parse = msgspec.json.Decoder().decode
_NOUNS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "a string",
    list: "a list",
    dict: "an object",
}


def _unique(pairs: list[tuple[str, object]]) -> Json:
    value = dict(pairs)
    if len(value) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise EncodeError(f"the key {shown(key)} is given twice")
            seen.add(key)
    return value


def _no_constant(name: str) -> None:
    raise EncodeError(f"{name} is not JSON; null stands for an unknown value")


def loads(text: str | bytes) -> Any:
    """Parse JSON, but refuse what a parser would settle by itself: repeated keys, and NaN."""
    if not isinstance(text, str | bytes | bytearray):
        raise TypeError(f"expected JSON as str or bytes, got {type(text).__name__}")
    try:
        value = _parse(text)
        if not isinstance(text, bytearray) and scans.is_strict(text, value, MAX_DEPTH):
            return value
    except (ValueError, RecursionError, msgspec.DecodeError):
        pass  # The standard library's parser takes more encodings, and tells the line and column.
    try:
        if not isinstance(text, str):
            text = text.decode(json.detect_encoding(text))
        if text.count("{") + text.count("[") > MAX_DEPTH:
            _check_depth(text)
        return json.loads(
            text.removeprefix("\ufeff"), object_pairs_hook=_unique, parse_constant=_no_constant
        )
    except EncodeError:
        raise
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if error.lineno > 1 else ""
        problem = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        raise EncodeError(f"not JSON: {problem} at {line}column {error.colno}") from None
    except UnicodeDecodeError as error:
        raise EncodeError(f"not JSON: byte {error.start} is not {error.encoding}") from None
    except ValueError:
        raise EncodeError("a number has thousands of digits") from None


def _check_depth(text: str) -> None:
    depth = 0
    for found in _STRING_OR_BRACKET.finditer(text):
        depth += (found[0] in "[{") - (found[0] in "]}")
        if depth > MAX_DEPTH:
            raise EncodeError(f"the JSON is nested deeper than {MAX_DEPTH} levels")


def as_parsed(value: object, path: str = "", depth: int = 0) -> object:
    """A copy of a caller's mappings and sequences, as strict as what `loads` would give."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float):
        if not math.isfinite(value):
            cause = f"{float(value)} is not JSON; None stands for an unknown value"
            raise EncodeError(cause, field=printable(path))
        return float(value)
    if isinstance(value, str | int):
        # `str` would give the name of a member of an enumeration, and not its text.
        return str.__str__(value) if isinstance(value, str) else int(value)
    if not isinstance(value, Mapping | list | tuple):
        raise EncodeError(f"{shown(value)} has no place in JSON", field=printable(path))
    if depth == MAX_DEPTH:
        raise EncodeError(f"the value is nested deeper than {MAX_DEPTH} levels")
    if not isinstance(value, Mapping):
        return [as_parsed(item, f"{path}[{at}]", depth + 1) for at, item in enumerate(value)]
    copy = {}
    for key, item in value.items():
        if not isinstance(key, str):
            raise EncodeError(f"a key must be a string, got {shown(key)}", field=printable(path))
        name = str.__str__(key)
        copy[name] = as_parsed(item, join(path, name), depth + 1)
    return copy


def within(path: str, convert: Callable[[Any], _T], value: object) -> _T:
    """Convert a part of a larger value, so that an error names its field from the top."""
    try:
        return convert(value)
    except EncodeError as error:
        raise EncodeError(error.cause, field=join(path, error.field)) from None


def plain(text: str) -> Json:
    """An object that we have written ourselves."""
    try:
        value: Json = _parse(text)
    except msgspec.DecodeError:  # It has half of a character.
        value = json.loads(text)
    return value


def dumps(value: object) -> str:
    """One line of ASCII, so that text from the wire cannot act on a terminal."""
    return json.dumps(value, allow_nan=False)


def typed(value: object, kind: type, path: str) -> Any:
    """The value, if it is of this JSON type. A whole number is a number too, and 2.0 is whole."""
    if type(value) is kind or (kind is float and type(value) is int):
        return value
    if kind is int and type(value) is float and value.is_integer() and abs(value) < 2**53:
        return int(value)
    got = _NOUNS[type(value)] if type(value) in (list, dict) else shown(value)
    raise EncodeError(
        f"expected {_NOUNS[kind]}, got {'null' if value is None else got}", field=path
    )


def hex_bytes(value: object, path: str) -> bytes:
    text = typed(value, str, path)
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise EncodeError(f"{shown(text)} is not pairs of hex digits", field=path) from None


def time_text(time: datetime | None) -> str | None:
    return time.isoformat().replace("+00:00", "Z") if time else None


def time_value(text: str | None, path: str) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text)
    except ValueError:
        cause = f"{shown(text)} is not a time like '2026-01-31T12:00:00Z'"
        raise EncodeError(cause, field=path) from None


def member(cls: type[_E], value: object, path: str) -> _E:
    """An enumeration's member, from its name in any letter case or from its number."""
    found = None
    if isinstance(value, str):
        found = cls.__members__.get(value.upper())
        if found is None and issubclass(cls, OpenEnum):
            found = cls._from_name(value)
    if isinstance(value, int) and not isinstance(value, bool):
        with suppress(ValueError):
            found = cls(value)
    if found is None:
        raise EncodeError(_not_among(value, cls.__members__), field=path)
    return found


def flag_names(flags: IntFlag) -> list[str]:
    return [name.lower() for name, flag in type(flags).__members__.items() if flag & flags]


def flag_set(cls: type[_F], names: Iterable[object], path: str) -> _F:
    flags = cls(0)
    for name in names:
        if not isinstance(name, str) or name.upper() not in cls.__members__:
            raise EncodeError(_not_among(name, cls.__members__), field=path)
        flags |= cls[name.upper()]
    return flags


def _not_among(value: object, names: Iterable[str]) -> str:
    names = list(names)
    if len(names) > 24:
        return f"{shown(value)} is no known name{suggestion(str(value).upper(), names)}"
    return f"{shown(value)} is none of {', '.join(names)}"


def expect_kind(value: object, kind: str) -> None:
    """Refuse another kind of object before its keys are. It need not tell its kind."""
    if isinstance(value, dict) and value.get("kind", kind) != kind:
        raise EncodeError(f"expected {kind!r}, got {shown(value['kind'])}", field="kind")


class Keys:
    """One JSON object, whose keys must all be among those given."""

    def __init__(self, value: object, path: str, known: Iterable[str]) -> None:
        self.items: Json = typed(value, dict, path)
        self.path = path
        known = tuple(known)
        for key in self.items:
            if key not in known:
                raise EncodeError(f"unknown key {shown(key)}{suggestion(key, known)}", field=path)

    def __contains__(self, key: str) -> bool:
        return key in self.items

    def at(self, key: str) -> str:
        return join(self.path, key)

    def error(self, key: str, cause: str) -> EncodeError:
        return EncodeError(cause, field=self.at(key))

    def contradiction(self, key: str, other: str) -> EncodeError:
        return self.error(key, f"contradicts {other}; remove the one that is not meant")

    def wire(self, known: Iterable[str]) -> "Keys":
        """The object under `wire`, which may be absent."""
        return Keys(self.get("wire", dict, None) or {}, self.at("wire"), known)

    def get(self, key: str, kind: type, default: object = REQUIRED) -> Any:
        """The key's value. It may be null only where the default is None."""
        value = self.items.get(key, default)
        if value is REQUIRED:
            raise self.error(key, "is required")
        return value if value is default or kind is object else typed(value, kind, self.at(key))

    def octets(self, key: str) -> bytes | None:
        text = self.get(key, str, None)
        return None if text is None else hex_bytes(text, self.at(key))
