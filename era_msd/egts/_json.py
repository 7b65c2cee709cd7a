"""EGTS in JSON: human units, and under `wire` what only the exact bytes need."""

from collections.abc import Mapping
from enum import IntEnum, IntFlag
from typing import TypeVar, overload

from msgspec import Struct

from era_msd._msd.values import VehicleType
from era_msd._wire import jsonform
from era_msd._wire.describe import shown
from era_msd._wire.forms import executors
from era_msd._wire.forms.plan import Computed, Form, Meant, Member
from era_msd._wire.forms.reader import JsonReader
from era_msd._wire.forms.writer import JsonWriter
from era_msd._wire.jsonform import Json
from era_msd._wire.meaning import meanings
from era_msd.egts import _alone, _codec
from era_msd.egts._base import CLASSES, CODECS, NAMES, Subrecord
from era_msd.egts._packet import Packet, Record
from era_msd.errors import EncodeError

_V = TypeVar("_V", bound=Packet | Record | Subrecord)

_WIRE_ONLY = ("reserved", "systems_unflagged")
_VENDORS = {"ext_data": "rnis", "egts_plus_data": "egts-plus"}


def to_json(packet: Packet | Record | Subrecord) -> str:
    """One line of JSON, from which `from_json` makes a value with the same bytes.

    It holds any password that the value holds.

    Raises:
        EncodeError: The value is no valid packet, record or subrecord.
    """
    if isinstance(packet, Record):
        return text(_alone.record_as_decoded(packet))
    if isinstance(packet, Subrecord):
        return text(_alone.subrecord_as_decoded(packet))
    return text(_codec.as_decoded(packet))


@overload
def from_json(text: str | bytes) -> Packet: ...
@overload
def from_json(text: str | bytes, cls: type[_V]) -> _V: ...
def from_json(text: str | bytes, cls: type = Packet) -> Packet | Record | Subrecord:
    """Read what `to_json` writes. A key that is left out has the default of its field.

    Args:
        cls: What it must be: `Packet`, `Record`, `Subrecord`, or a class of subrecords.

    Raises:
        EncodeError: The text is not JSON, a key is unknown, a value does not fit, or two values
            contradict each other.
    """
    value = jsonform.loads(text)
    return from_parsed(value) if cls is Packet else _read(value, cls)


def to_dict(value: Packet | Record | Subrecord) -> Json:
    """What `to_json` writes, as dicts, lists and single values. It raises as that does."""
    return jsonform.plain(to_json(value))


@overload
def from_dict(value: Mapping[str, object], cls: None = None) -> Packet | Record | Subrecord: ...
@overload
def from_dict(value: Mapping[str, object], cls: type[_V]) -> _V: ...
def from_dict(value: Mapping[str, object], cls: type | None = None) -> Packet | Record | Subrecord:
    """Read what `to_dict` gives. Any mapping serves for a dict, and a tuple for a list.

    Args:
        cls: What it must be, as in `from_json`. Without it, the keys tell.

    Raises:
        EncodeError: As `from_json` does, and for whatever JSON cannot hold, such as NaN.
    """
    parsed = jsonform.typed(jsonform.as_parsed(value), dict, "")
    return _read(parsed, cls or _told(parsed))


def from_parsed(value: object) -> Packet:
    """Read the packet that a strict parser gave, which needs no copy."""
    packet: Packet = (CODECS.get("reader") or _reader()).read(Packet, value)
    _codec.encode(packet)
    return packet


def record_in_packet(value: object, version: int, long_oid: bool) -> Packet:
    """Likewise for a record, which gets a packet of its own."""
    return _alone.in_packet(_reader().read(Record, value), version, long_oid)


def _told(value: Json) -> type:
    if "kind" in value:
        return Packet if value["kind"] == "egts" else Subrecord
    return Record if value.keys() & {"number", "service", "subrecords"} else Packet


def _read(value: object, cls: type) -> Packet | Record | Subrecord:
    if cls is Packet:
        return from_parsed(value)
    if cls is Record:
        return record_in_packet(value, 1, False).records[0]
    if not (isinstance(cls, type) and issubclass(cls, Subrecord)):
        name = getattr(cls, "__name__", None) or shown(cls)
        raise TypeError(f"expected the class Packet, Record or that of a subrecord, got {name}")
    given = jsonform.typed(value, dict, "")
    found = cls if "kind" not in given and cls in NAMES else reference_reader().class_of(given)
    if not issubclass(found, cls):
        raise EncodeError(f"{shown(given['kind'])} is no {cls.__name__}", field="kind")
    item: Subrecord = _reader().read(found, {**given, "kind": NAMES[found].lower()})
    _alone.subrecord_as_decoded(item)
    return item


def _form(cls: type) -> Form | None:
    """Each field stands for itself, unless a meaning stands for it."""
    if not issubclass(cls, Struct):
        return None
    covered = {raw: meaning for meaning in meanings(cls) for raw in meaning.raw}
    fields = cls.__struct_fields__
    keys = dict.fromkeys(covered.get(name, name) for name in fields if name not in _WIRE_ONLY)
    raw = [name for each in keys if not isinstance(each, str) for name in each.raw]
    tag = NAMES[cls].lower() if issubclass(cls, Subrecord) else "egts" * issubclass(cls, Packet)
    return Form(
        cls=cls,
        tag=tag,
        members=(
            *(Member(e, e) if isinstance(e, str) else Meant(e.name, e) for e in keys),
            *(Computed(name, name) for name in getattr(cls, "_DERIVED", ())),
        ),
        wire=tuple(Member(name, name) for name in (*_WIRE_ONLY, *raw) if name in fields),
    )


def _name(member: IntEnum | IntFlag) -> int | str | list[str]:
    if isinstance(member, IntFlag):
        names = jsonform.flag_names(member)
        return names if len(names) == member.bit_count() else int(member)
    if member.name not in type(member).__members__:
        return int(member)
    return member.name if isinstance(member, VehicleType) else member.name.lower()


REFERENCE = JsonWriter(_form, _name)
text = executors.writer(REFERENCE).text
"""The JSON of a value as the decoder gave it."""


def reference_reader() -> JsonReader:
    made: JsonReader | None = CODECS.get("reference reader")
    if made is None:
        classes = {name.lower(): cls for name, cls in CLASSES.items()}
        advice = {
            tag: f"; it needs --vendor {name}, or egts.vendors.enable({name!r})"
            for tag, name in _VENDORS.items()
        }
        ignored: dict[type, tuple[str, ...]] = {Packet: ("origin",), Record: ("origin",)}
        made = JsonReader(REFERENCE, Subrecord, classes, ignored, advice)
        CODECS["reference reader"] = made
    return made


def _reader() -> executors.Reader:
    made: executors.Reader | None = CODECS.get("reader")
    if made is None:
        made = CODECS["reader"] = executors.reader(reference_reader())
    return made
