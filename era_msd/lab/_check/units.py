"""Which unit a value is from, and values sorted by their units."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from enum import Enum
from itertools import product
from typing import Generic, NamedTuple, TypeVar

from era_msd import Msd, egts
from era_msd._intake.received import Received
from era_msd._msd.values import UNKNOWN_VIN

_K = TypeVar("_K")
_T = TypeVar("_T")
_T_co = TypeVar("_T_co", covariant=True)
_NATIONAL_DIGITS = 10
"""One number is written with +7, with 8, or with neither."""


class Channel(Enum):
    SMS = "by SMS"
    PACKET_DATA = "as packet data"
    CALL = "within the call"
    SMS_OR_PACKET_DATA = "in a packet whose channel the input does not show"


class Unit(NamedTuple):
    """What the input tells of the unit that a message is from or for.

    Attributes:
        line: What the connections of a unit share, if nothing names it.
        caller: The URI that its calls over SIP come from or, if they are anonymous, its VIN.
    """

    object_id: int | None = None
    phone: str | None = None
    line: Hashable = None
    caller: str | None = None

    @property
    def marks(self) -> tuple[Hashable, ...]:
        """Two may be one unit unless they differ in a mark that both have."""
        return self.object_id, self.number, self.line

    @property
    def number(self) -> str | None:
        return self.phone.lstrip("+")[-_NATIONAL_DIGITS:] if self.phone else None

    def __str__(self) -> str:
        known = [] if self.object_id is None else [f"unit {self.object_id}"]
        return " at ".join([*known, *filter(None, [self.phone or self.caller])]) or "the unit"


class Seen(NamedTuple, Generic[_T_co]):
    """A value, and the message that it came in."""

    at: int
    message: Received
    value: _T_co
    unit: Unit
    channel: Channel
    record: egts.Record | None = None

    @property
    def where(self) -> str:
        return str(self.message.origin.place)


class ByUnit(Generic[_T]):
    """Lists of items by unit and by a key, so that no search runs through those of other units."""

    def __init__(self) -> None:
        self._of: dict[Unit, dict[Hashable, list[_T]]] = {}
        self._marked: dict[tuple[Hashable, ...], list[dict[Hashable, list[_T]]]] = {}

    def add(self, unit: Unit, item: _T, *keys: Hashable) -> None:
        if unit not in self._of:
            self._of[unit] = {}
            for marks in product(*((mark, ...) for mark in unit.marks)):
                self._marked.setdefault(marks, []).append(self._of[unit])
        for key in keys or [None]:
            self._of[unit].setdefault(key, []).append(item)

    def lists(self, unit: Unit, key: Hashable = None) -> list[list[_T]]:
        """Those of each unit that this one may be, unless they are empty."""
        return [
            items
            for marks in product(*((...,) if m is None else (m, None) for m in unit.marks))
            for lists in self._marked.get(marks, ())
            if (items := lists.get(key))
        ]


def with_owners(found: list[Seen[Msd]]) -> list[Seen[Msd]]:
    """An MSD that names no unit gets the number or the id that alone has sent its VIN."""
    phones: dict[str, dict[str | None, str]] = {}
    ids: dict[str, dict[int, int]] = {}
    for seen in found:
        if seen.unit.phone:
            phones.setdefault(seen.value.vin, {})[seen.unit.number] = seen.unit.phone
        if seen.unit.object_id:
            ids.setdefault(seen.value.vin, {})[seen.unit.object_id] = seen.unit.object_id

    def owned(seen: Seen[Msd]) -> Seen[Msd]:
        if any(seen.unit.marks) or (vin := seen.value.vin) == UNKNOWN_VIN:
            return seen
        unit = seen.unit._replace(object_id=_only(ids.get(vin)), phone=_only(phones.get(vin)))
        return seen._replace(unit=unit)

    return list(map(owned, found))


def _only(values: Mapping[_K, _T] | None) -> _T | None:
    return next(iter(values.values())) if values and len(values) == 1 else None


def by_unit(found: Iterable[Seen[_T]]) -> list[list[Seen[_T]]]:
    """Those of each unit, in order. An MSD that names no unit goes with one that has its VIN.

    If just one unit is named, all else is taken to be its own. Section 12 gives every sample
    the id 1, so telephone numbers that share an id are as many units.
    """
    items = list(found)
    units = [seen.unit for seen in items]
    ids = {unit.number: unit.object_id for unit in units if unit.phone and unit.object_id}
    phones = Counter(ids.values())
    keys = [unit.object_id or ids.get(unit.number) or unit.number or unit.line for unit in units]
    keys = [
        unit.number if unit.phone and phones[ids.get(unit.number, 0)] > 1 else key
        for unit, key in zip(units, keys, strict=True)
    ]
    vins = [seen.value.vin if isinstance(seen.value, Msd) else None for seen in items]
    # A caller over SIP may be known by another name on its other channels.
    marked = list(zip(units, vins, keys, strict=True))
    elsewhere = {vin: key for unit, vin, key in marked if vin and key and not unit.caller}
    keys = [
        elsewhere.get(vin or "") or key or u.caller if u.caller else key for u, vin, key in marked
    ]
    owners = {vin: key for vin, key in zip(vins, keys, strict=True) if vin and key}
    named = set(filter(None, keys))
    only = named.pop() if len(named) == 1 else None
    groups: dict[Hashable, list[Seen[_T]]] = {}
    for seen, key, vin in zip(items, keys, vins, strict=True):
        groups.setdefault(key or owners.get(vin or "") or only, []).append(seen)
    return list(groups.values())
