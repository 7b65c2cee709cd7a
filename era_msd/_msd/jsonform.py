"""The MSD in JSON: human units, and under `wire` what only the exact bytes need."""

from collections.abc import Mapping
from enum import Enum, IntFlag

from era_msd._msd import block_json, codec, human, values
from era_msd._msd.additional import SCHEMAS, AdditionalData
from era_msd._msd.model import CODEC, DEFAULT_VERSION, Msd
from era_msd._msd.values import Delta, Propulsion, VehicleType
from era_msd._wire import jsonform
from era_msd._wire.describe import shown
from era_msd._wire.forms import executors
from era_msd._wire.forms.plan import Computed, Contained, Form, Meant, Member
from era_msd._wire.forms.writer import JsonWriter
from era_msd._wire.jsonform import Json, Keys
from era_msd._wire.per.plan import MAX_BYTES

_OCCUPANTS = Meant("occupants", Msd.occupant_count)
_MEANT = (*(Meant(m.name, m) for m in (Msd.latitude, Msd.longitude, Msd.heading)), _OCCUPANTS)


def _own(**types: type) -> tuple[Member, ...]:
    return tuple(Member(name, name, cls) for name, cls in types.items())


_MSD = Form(
    cls=Msd,
    tag="msd",
    members=(
        *_own(version=int, message_id=int, automatic=bool, test_call=bool, position_trusted=bool),
        *_own(vehicle_type=VehicleType, vin=str, propulsion=Propulsion),
        Meant("time", Msd.time),
        *_MEANT[:-1],
        *_own(recent_n1=Delta, recent_n2=Delta),
        _OCCUPANTS,
        *_own(additional_data=AdditionalData),
    ),
    wire=(
        *_own(**{member.raw[0]: int for member in _MEANT}, explicit_false=Propulsion),
        Computed("quirks", "quirks", dict),
    ),
)
_BLOCK = Contained("value", "data", "oid", SCHEMAS, block_json.read)
_FORMS = (
    _MSD,
    Form(cls=Delta, members=_own(latitude_delta=int, longitude_delta=int)),
    Form(cls=AdditionalData, members=(*_own(oid=str, data=bytes), _BLOCK)),
)
_KEYS = ("kind", *(member.key for member in _MSD.members), "wire", "origin")
_WIRE_KEYS = tuple(member.key for member in _MSD.wire)


def _form(cls: type) -> Form | None:
    own = (form for form in _FORMS if issubclass(cls, form.cls))
    return next(own, None) or block_json.REFERENCE.form(cls)


def _name(member: Enum) -> str | list[str]:
    if isinstance(member, IntFlag):
        return jsonform.flag_names(member)
    return member.name if isinstance(member, VehicleType) else block_json.member_name(member)


REFERENCE = JsonWriter(_form, _name)
_WRITER = executors.writer(REFERENCE)
text = _WRITER.text
"""The JSON of a message as the decoder gave it."""


def to_json(msd: Msd) -> str:
    """One line of JSON, from which `from_json` makes a message with the same bytes.

    Raises:
        EncodeError: The value is no valid message.
    """
    data = CODEC.encode(msd, MAX_BYTES)
    return _WRITER.exact_text(msd) or text(CODEC.decode(data))


def from_json(text: str | bytes) -> Msd:
    """Read what `to_json` writes. A key that is left out has its default from `Msd.create`.

    Raises:
        EncodeError: The text is not JSON, a key is unknown, a value does not fit, or two values
            contradict each other.
    """
    return from_parsed(jsonform.loads(text))


def to_dict(msd: Msd) -> Json:
    """What `to_json` writes, as dicts, lists and single values. It raises as that does."""
    return jsonform.plain(to_json(msd))


def from_dict(value: Mapping[str, object]) -> Msd:
    """Read what `to_dict` gives. Any mapping serves for a dict, and a tuple for a list.

    Raises:
        EncodeError: As `from_json` does, and for whatever JSON cannot hold, such as NaN.
    """
    return from_parsed(jsonform.as_parsed(value))


def from_parsed(value: object) -> Msd:
    """Read what a strict parser gave, which needs no copy."""
    jsonform.expect_kind(value, "msd")
    keys = Keys(value, "", _KEYS)
    wire = keys.wire(_WIRE_KEYS)
    if ("latitude" in keys) != ("longitude" in keys):
        missing = "longitude" if "latitude" in keys else "latitude"
        raise keys.error(missing, "is missing: a position needs both coordinates")
    if keys.items.get("position_trusted") is True and "latitude" not in keys:
        raise keys.error("position_trusted", "is true, but there is no position")
    raw = {
        **Msd.latitude.fields(keys.get("latitude", float, None)),
        **Msd.longitude.fields(keys.get("longitude", float, None)),
        **Msd.heading.fields(keys.get("heading", float, None)),
        "occupants": keys.get("occupants", int, None),
    }
    raw |= {name: wire.get(name, int) for name in raw if name in wire}
    place = values.on_earth(raw["latitude_mas"], raw["longitude_mas"])
    version = keys.get("version", int, DEFAULT_VERSION)
    n1, n2 = human.recent(
        place, *(_recent(keys, key, version) for key in ("recent_n1", "recent_n2"))
    )
    quirks = wire.get("quirks", dict, {})
    msd = Msd(
        version=version,
        message_id=keys.get("message_id", int, 1),
        automatic=keys.get("automatic", bool, False),
        test_call=keys.get("test_call", bool, False),
        position_trusted=keys.get("position_trusted", bool, place is not None),
        vehicle_type=jsonform.member(
            VehicleType, keys.get("vehicle_type", object, 1), "vehicle_type"
        ),
        vin=human.vin(keys.get("vin", str, values.UNKNOWN_VIN)),
        propulsion=_flags(keys, "propulsion"),
        timestamp=Msd.time.write(jsonform.time_value(keys.get("time", str, None), "time"))[0],
        recent_n1=n1,
        recent_n2=n2,
        additional_data=_block(keys, "additional_data"),
        explicit_false=_flags(wire, "explicit_false"),
        quirks=tuple(sorted(quirks.items())),
        **raw,
    )
    _refuse_contradictions(msd, keys, wire)
    codec.encode_any_length(msd)
    return msd


def _block(keys: Keys, key: str) -> AdditionalData | None:
    value = keys.get(key, object, None)
    return None if value is None else block_json.from_parsed(value, key)


def _flags(keys: Keys, key: str) -> Propulsion:
    return jsonform.flag_set(Propulsion, keys.get(key, list, None) or (), keys.at(key))


def _recent(keys: Keys, key: str, version: int) -> Delta | tuple[float, float] | None:
    if key not in keys and version == 3:
        return Delta(0, 0)
    if (value := keys.get(key, dict, None)) is None:
        return None
    if "latitude" in value or "longitude" in value:
        place = Keys(value, key, ("latitude", "longitude"))
        return place.get("latitude", float), place.get("longitude", float)
    step = Keys(value, key, Delta.__struct_fields__)
    return Delta(step.get("latitude_delta", int), step.get("longitude_delta", int))


def _refuse_contradictions(msd: Msd, keys: Keys, wire: Keys) -> None:
    for member in _MEANT:
        key, (raw,), given = member.key, member.raw, keys.items.get(member.key)
        if raw in wire and given != getattr(msd, member.meaning.name):
            said = "null" if given is None else shown(given)
            raise wire.contradiction(raw, f"{key}, which is {said}")
    if both := jsonform.flag_names(msd.propulsion & msd.explicit_false):
        raise wire.contradiction("explicit_false", f"propulsion on {both[0]}")
