"""Where a message stood, and who sent it when."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, time
from typing import Literal, TypeAlias

from msgspec import Struct, structs

from era_msd._wire.jsonform import Json

Unit = Literal["", "line", "row", "frame", "argument", "message"]
Moment: TypeAlias = datetime | time


class Place(Struct, frozen=True, gc=False, repr_omit_defaults=True):
    """A place in the input. `str` gives it in words.

    Attributes:
        file: Its path, followed by its name within any archive. Standard input has none.
        unit: What `number` counts, from 1.
        last: The last number, if the message is wrapped over several lines.
        offset: The bytes before the message, in that line, frame or file.
        within: A sheet, a path in JSON, or the carrier that holds the message.
    """

    file: str = ""
    unit: Unit = ""
    number: int = 0
    last: int = 0
    offset: int = 0
    within: str = ""

    def __str__(self) -> str:
        numbered = f"{self.unit} {self.number}" if self.unit else ""
        if self.last > self.number:
            numbered = f"{self.unit}s {self.number}-{self.last}"
        offset = f"offset {self.offset}" if self.offset else ""
        return ", ".join(filter(None, (self.file, numbered, offset, self.within)))


class Call(Struct, frozen=True, gc=False, repr_omit_defaults=True):
    """The SIP call that an MSD came in: its Call-ID, its service URN, and the URI of its From."""

    id: str | None = None
    urn: str | None = None
    caller: str | None = None


class Origin(Struct, frozen=True, gc=False, repr_omit_defaults=True):
    """The place of a message, and whatever else the input tells about it.

    Attributes:
        time: When its first byte was seen. It is naive if the input names no zone, and a
            `datetime.time` if it names no date.
        sender: An address, with its port if that is known: `192.0.2.10:40001`, or
            `[2001:db8::10]:40001`.
        columns: The other cells of its row, by their headings.
    """

    place: Place
    time: Moment | None = None
    sender: str | None = None
    receiver: str | None = None
    columns: Mapping[str, str] | None = None
    call: Call | None = None


def moment_text(moment: Moment) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def place_text(place: Place) -> str:
    return str(place) or "standard input"


def facts(origin: Origin) -> list[str]:
    """Its time and its peers, in words."""
    known = [moment_text(origin.time).replace("T", " ")] if origin.time is not None else []
    known += [f"from {origin.sender}"] * bool(origin.sender)
    known += [f"to {origin.receiver}"] * bool(origin.receiver)
    return known


def to_object(origin: Origin) -> Json | None:
    """What is known but for the place, which is of one file and not of the message."""
    known: Json = {}
    if origin.time is not None:
        known["time"] = moment_text(origin.time)
    if origin.sender:
        known["sender"] = origin.sender
    if origin.receiver:
        known["receiver"] = origin.receiver
    if origin.columns:
        known["columns"] = dict(origin.columns)
    if origin.call:
        known["call"] = structs.asdict(origin.call)
    return known or None


def _text(value: object) -> str | None:
    return value if isinstance(value, str) and value else None


def _moment(text: str) -> Moment | None:
    # Both parsers also take a bare date or a few digits, which are no moment.
    with suppress(ValueError):
        if ":" in text:
            return (time if text[2:3] == ":" else datetime).fromisoformat(text)
    return None


def from_object(value: object, place: Place) -> Origin:
    """Read what `to_object` writes. What is malformed is left out."""
    if not isinstance(value, dict):
        return Origin(place)
    given, call = value.get("columns"), value.get("call")
    cells = given.items() if isinstance(given, dict) else ()
    return Origin(
        place,
        _moment(_text(value.get("time")) or ""),
        _text(value.get("sender")),
        _text(value.get("receiver")),
        {name: cell for name, cell in cells if isinstance(cell, str)} or None,
        Call(*map(_text, map(call.get, Call.__struct_fields__)))
        if isinstance(call, dict)
        else None,
    )
