"""Octet plans: the fields of a structure in wire order, as plain data.

`lower` makes them from declarations. A number that has no attribute is either a constant or a
*control*: a presence flag, a count, a mask or a length. The reader keeps a control in a register
until its user comes. The writer leaves it zero, and patches it when it has written that user.
"""

from enum import IntEnum, IntFlag
from typing import Any, Literal

from msgspec import Struct

MAX_REGISTERS = 32
MAX_MARKS = 32
MAX_DEPTH = 8
ANY_SERVICE = 256


class Node(Struct, frozen=True, kw_only=True):
    name: str = ""
    """What the standard calls it."""
    attribute: str = ""


class Part(Node, frozen=True, kw_only=True):
    """Some bits of a word. A number may be spread over several parts."""

    at: int
    width: int
    shift: int
    """Where these bits belong in the number."""
    last: bool
    """Whether the number is complete with this part."""
    register: int | None
    form: Literal["unsigned", "signed", "bool", "hidden"]
    low: int
    high: int
    """The limits of the whole number. For a signed one, those of its bits read as unsigned."""
    enum: type[IntEnum] | type[IntFlag] | None = None

    @property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest value, with their signs."""
        bias = self.high // 2 + 1 if self.form == "signed" else 0
        return self.low - bias, self.high - bias


class Word(Node, frozen=True, kw_only=True):
    size: int
    big_endian: bool
    parts: tuple[Part, ...]
    mark: int | None = None
    """Where the writer notes its position, if it holds a control."""


class Control(Struct, frozen=True):
    register: int
    low: int
    high: int
    pieces: tuple[tuple[Word, Part], ...]


class String(Node, frozen=True, kw_only=True):
    text: bool
    extent: Literal["fixed", "counted", "terminated", "rest"]
    size: int
    """The fixed size, or else the greatest."""
    control: Control | None = None


SUBRECORD = String(name="SRD", text=False, extent="rest", size=65535)
"""A subrecord as bytes, and what an error about one as a whole points at."""


class When(Node, frozen=True, kw_only=True):
    """Items that are there if the control is set or, without a control, if any byte is left."""

    control: Control | None
    items: tuple[Node, ...]
    attributes: tuple[str, ...]


class Group(Node, frozen=True, kw_only=True):
    """An object of its own."""

    cls: type[Struct]
    items: tuple[Node, ...]
    constants: tuple[tuple[str, Any], ...]
    """The values of the attributes that no item fills."""


class Repeat(Node, frozen=True, kw_only=True):
    """A tuple. A mask has a bit for each place in it, and the other places hold None.

    `nibbles` is a mask whose items take half an octet each, the low half first.
    """

    extent: Literal["counted", "mask", "nibbles", "rest"]
    control: Control | None
    item: Node


class Subrecords(Node, frozen=True, kw_only=True):
    """A tuple of subrecords, each after its code and its length."""

    control: Control
    services: tuple[int, int]
    """The registers that name the services whose layouts apply, in order of preference."""


class Entry(Struct, frozen=True):
    service: int
    code: int
    layouts: tuple[Group, ...]
    """Both executors take the first that fits, and else report the one that came furthest."""


class Protocol(Struct, frozen=True, kw_only=True):
    last_header_version: int
    packets: tuple[Group, ...]
    entries: tuple[Entry, ...]
    raw: type[Struct]
    """The Struct class, with `code`, `data` and `reason`, for subrecords that stay as bytes."""
