"""Nested values, of JSON or of Parquet, as rows.

An object is a row, with the objects within it as columns like `source.ip`. Each item of a list
is a row of its own, which also has the cells around the list. So is each object in a map of like
objects, and a list of single values within a list is one row.
"""

from collections.abc import Iterator
from datetime import date, time
from typing import Any

from msgspec.structs import replace

from era_msd._intake import origin
from era_msd._intake.carriers.table import is_ours, is_record
from era_msd._intake.jsontext import Decimal
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import SHORTEST, Document, Item, Skip
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.settings import Settings
from era_msd._intake.spelling.roles import is_time_or_address
from era_msd._intake.spelling.rows import Cell, Row, RowReader, named
from era_msd._wire.describe import join
from era_msd._wire.jsonform import MAX_DEPTH
from era_msd._wire.patterns import lazy

_PAIR = lazy("(?:0x)?[0-9A-Fa-f]{2}")
_MAX_AROUND = 64
"""Cells that the items of a list take from around it."""
_MAX_COLUMNS = 1600
"""A longer list is no row."""


class _TooDeep(Exception):
    pass


def cell(value: object) -> Cell | None:
    """None for null, and for what is no single value. A list of small numbers is bytes."""
    if isinstance(value, str | bytes):
        return str(value) if isinstance(value, Decimal) else value
    if isinstance(value, list):
        if len(value) == 1 and isinstance(value[0], str):
            return str(value[0])
        if value and all(type(item) is int and -128 <= item <= 255 for item in value):
            return str([item & 255 for item in value] if len(value) >= SHORTEST else value)
        pairs = len(value) >= SHORTEST and all(type(i) is str and _PAIR.fullmatch(i) for i in value)
        return " ".join(value) if pairs else None
    if isinstance(value, dict) and len(value) >= SHORTEST and "0" in value:
        # It is how JavaScript writes a Uint8Array.
        return cell([value.get(str(at)) for at in range(len(value))])
    if isinstance(value, date | time):
        return value.isoformat()
    if value is None or isinstance(value, dict | tuple):
        return None
    return str(value).lower() if isinstance(value, bool) else str(value)


def _is_ours(value: dict[str, object]) -> bool:
    """One whose kind was retyped must be refused aloud, and not skipped."""
    kind = value.get("kind")
    if not isinstance(kind, str):
        return is_record(value)
    return is_ours(value | {"kind": kind.strip(" .").lower()})


def _with_floats(value: Any, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise _TooDeep
    if type(value) is dict:
        return {key: _with_floats(item, depth + 1) for key, item in value.items()}
    if type(value) is list:
        return [_with_floats(item, depth + 1) for item in value]
    return float(value) if type(value) is Decimal else value


def _is_map(value: dict[object, object]) -> bool:
    """Whether its keys are ids, and not the names of parts such as `source` and `destination`."""
    first = next(iter(value.values()), None)
    if len(value) < 2 or not isinstance(first, dict):
        return False
    return all(
        isinstance(item, dict) and (item.keys() & first.keys()) and _has_digit(key)
        for key, item in value.items()
    )


def _has_digit(key: object) -> bool:
    return any(map(str.isdigit, str(key)[:200]))


def _headings(value: object) -> list[str]:
    """Those that an object names beside its lists of values."""
    names = value.get("columns") or value.get("fields") if isinstance(value, dict) else None
    if not isinstance(names, list) or len(names) > _MAX_COLUMNS:
        return []
    names = [name.get("name") if isinstance(name, dict) else name for name in names]
    return named(names) if all(isinstance(name, str) for name in names) else []


def _as_row(value: object, headings: list[str]) -> object:
    """A list of values of several sorts is the cells of one row."""
    if not isinstance(value, list) or not 1 < len(value) <= _MAX_COLUMNS:
        return value
    if len(value) == len(headings):
        return dict(zip(headings, value, strict=True))
    if any(isinstance(item, dict | list) for item in value) or cell(value) is not None:
        return value
    texts = [item for item in value if not isinstance(item, bytes)]
    if all(
        type(t) is str and (t[:1] == "0" or len(t) > 19) and not is_time_or_address(t)
        for t in texts
    ):
        return value
    return {str(number): item for number, item in enumerate(value, 1)}


class Tree:
    def __init__(self, rows: RowReader, settings: Settings) -> None:
        self._rows = rows
        self._column = settings.column
        self._has_column = False

    def read(self, value: object, place: Place, around: Row | None = None) -> Iterator[Item]:
        """A value without any bytes is skipped once, however many rows it has."""
        empty = True
        try:
            for item in self._items(_as_row(value, []), place, around or {}, "", 0):
                if not isinstance(item, Skip):
                    empty = False
                    yield item
        except _TooDeep:
            cause = f"is nested deeper than {MAX_DEPTH} levels"
            yield Problem(ProblemKind.LIMIT, Origin(place), cause)
            return
        if empty:
            lacks = self._column and not self._has_column
            yield Skip(
                Origin(place), "row", cause=self._rows.no_column(place).cause if lacks else ""
            )

    def _items(
        self, value: object, place: Place, around: Row, name: str, depth: int
    ) -> Iterator[Item]:
        own: dict[str, Cell] = {}
        inner: list[tuple[str, object]] = []
        self._flatten(value, "" if isinstance(value, dict) else name, own, inner, depth)
        row = {**around, **own} if around else own
        column = self._rows.chosen(list(own)) if self._column else None
        self._has_column |= column is not None
        if own and (column or not self._column):
            yield from self._rows.read(row, place, column, own)
        if inner and len(row) > _MAX_AROUND:
            row = dict(list(row.items())[:_MAX_AROUND])
        for key, item in inner:
            path = join(place.within, key) if isinstance(value, dict) and key else place.within
            if isinstance(item, dict) and _is_ours(item):
                here = replace(place, within=path)
                yield Document(
                    _with_floats(item, depth), origin.from_object(item.get("origin"), here)
                )
            elif isinstance(item, dict):
                for label, each in item.items():
                    here = replace(place, within=join(path, str(label)[:200])[-200:])
                    yield from self._items(each, here, {**row, "key": str(label)}, "", depth + 1)
            else:
                assert isinstance(item, list | tuple)
                headings = _headings(value)
                for index, each in enumerate(item):
                    here = replace(place, within=f"{path}[{index}]"[-200:])
                    each = _as_row(each, headings)
                    yield from self._items(each, here, row, key or name or "value", depth + 1)

    def _flatten(
        self,
        value: object,
        key: str,
        own: dict[str, Cell],
        inner: list[tuple[str, object]],
        depth: int,
    ) -> None:
        if depth > MAX_DEPTH:
            raise _TooDeep
        if isinstance(value, dict) and not (_is_ours(value) or _is_map(value) or cell(value)):
            for name, item in value.items():
                path = join(key, str(name)[:200])[-400:]
                if type(item) is str:
                    own[path or "value"] = item
                else:
                    self._flatten(item, path, own, inner, depth + 1)
        elif (single := cell(value)) is not None:
            own[key or "value"] = single
        elif value:
            inner.append((key, value))
