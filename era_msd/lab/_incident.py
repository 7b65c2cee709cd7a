"""The full data set of an incident: GOST R 54721, annex A."""

from datetime import datetime
from typing import Any, Self, TypedDict, Unpack

from msgspec import Struct, structs

from era_msd import EncodeError, Msd
from era_msd._msd import jsonform as msd_json
from era_msd._wire import jsonform
from era_msd._wire.describe import shown
from era_msd._wire.jsonform import Keys

_FLAGS = ("voice_contact", "casualties")


class _Learnt(TypedDict, total=False):
    """What an incident has besides its identifier and its MSD."""

    short_id: str | None
    unit_number: str | None
    call_time: datetime | None
    language: str | None
    voice_contact: bool | None
    casualties: bool | None
    caller_phone: str | None
    caller_name: str | None
    centre_name: str | None
    operator_id: str | None
    centre_phone: str | None
    operator_name: str | None
    address: str | None


class Incident(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """What the contact centre passes on to the emergency services: the MSD, and what it learnt.

    The annex lists the items and gives them no types. None is not known.

    Attributes:
        call_id: A.1, the call's unique identifier.
        short_id: A.2.
        unit_number: A.3, the telephone number of the unit in the vehicle.
        call_time: A.4, when the call began. It has a time zone.
        language: A.5, in which the caller was spoken to.
        voice_contact: A.6, whether anyone in the vehicle could be spoken to.
        casualties: A.7, whether anyone in it is hurt.
        caller_phone: A.8.
        caller_name: A.9.
        msd: A.10.
        centre_name: With `operator_id`, `centre_phone` and `operator_name`, A.11.
        address: A.12, where the vehicle is, in words.
    """

    call_id: str
    short_id: str | None = None
    unit_number: str | None = None
    call_time: datetime | None = None
    language: str | None = None
    voice_contact: bool | None = None
    casualties: bool | None = None
    caller_phone: str | None = None
    caller_name: str | None = None
    msd: Msd | None = None
    centre_name: str | None = None
    operator_id: str | None = None
    centre_phone: str | None = None
    operator_name: str | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        for name, value in structs.asdict(self).items():
            kind = {"call_time": datetime, "msd": Msd}.get(name, bool if name in _FLAGS else str)
            if not isinstance(value, kind) and (value is not None or name == "call_id"):
                raise EncodeError(f"expected {kind.__name__}, got {shown(value)}", field=name)
        if self.call_time and self.call_time.utcoffset() is None:
            raise EncodeError("has no time zone; give an offset, or Z for UTC", field="call_time")

    @classmethod
    def from_msd(cls, msd: Msd, *, call_id: str, **fields: Unpack[_Learnt]) -> Self:
        """The MSD's time is that of the crash, so it is not taken for `call_time`."""
        return cls(msd=msd, call_id=call_id, **fields)

    def to_json(self) -> str:
        msd = self.msd and msd_json.to_dict(self.msd)
        own = {"call_time": jsonform.time_text(self.call_time), "msd": msd}
        return jsonform.dumps({"kind": "incident", **structs.asdict(self), **own})

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Raises EncodeError for an unknown key, or a value of the wrong type."""
        keys = Keys(jsonform.loads(text), "", ("kind", *cls.__struct_fields__))
        fields: dict[str, Any] = {"call_id": None, **keys.items}
        if (kind := fields.pop("kind", "incident")) != "incident":
            raise keys.error("kind", f"expected 'incident', got {shown(kind)}")
        fields["call_time"] = jsonform.time_value(keys.get("call_time", str, None), "call_time")
        msd = keys.get("msd", dict, None)
        fields["msd"] = None if msd is None else jsonform.within("msd", msd_json.from_parsed, msd)
        return cls(**fields)
