"""PER plans: the fields of a message in wire order, as plain data.

The compiler fills in what ASN.1 says. `bind` then adds which Python attribute each field fills.
"""

from enum import IntEnum, IntFlag
from typing import Literal

from msgspec import Struct

MAX_BYTES = 1024
"""The most that an executor reads or writes at once."""

INT_MIN = -(2**63)
INT_MAX = 2**63 - 1

Ranges = tuple[tuple[int, int], ...]


class _Data(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    pass


class Node(_Data, frozen=True, kw_only=True):
    """One field."""

    name: str
    """Its identifier in ASN.1."""
    optional: bool = False
    """Whether it has a presence bit: it is OPTIONAL, or has a DEFAULT."""
    default: int | str | None = None
    attribute: str = ""
    """The attribute or key that it fills. Without one, its own fields fill the parent's object."""
    path: str = ""
    """What errors call it."""


class Size(_Data, frozen=True, kw_only=True):
    """How many items a string or a list may have."""

    low: int = 0
    high: int = INT_MAX
    width: int | None = None
    """Bits in the count, less `low`. None is the general length determinant."""
    extensible: bool = False


class Null(Node, frozen=True, kw_only=True):
    pass


class Boolean(Node, frozen=True, kw_only=True):
    pass


class Integer(Node, frozen=True, kw_only=True):
    ranges: Ranges
    """The values of the root, in ascending order."""
    low: int | None = None
    """What is subtracted from the value. None means two's complement."""
    width: int | None = None
    """None means a length, and then that many octets."""
    extensible: bool = False
    additions: Ranges = ()
    """The values that may be written outside the root."""


class Enumerated(Node, frozen=True, kw_only=True):
    root: tuple[tuple[str, int], ...]
    """Names and numbers, in the order of their indexes."""
    width: int
    extensible: bool = False
    additions: tuple[tuple[str, int], ...] = ()
    values: tuple[IntEnum | str, ...] = ()
    """The Python value for each index of the root."""
    enum: type[IntEnum] | None = None
    """The class of those values, or None where they are the names."""


class Octets(Node, frozen=True, kw_only=True):
    size: Size = Size()
    syntax: Literal["bytes", "utf8", "oid"] = "bytes"
    characters: Size = Size()
    """The SIZE of a UTF8String, which counts characters and has no effect on the encoding."""


class Bits(Node, frozen=True, kw_only=True):
    size: Size = Size()


class Text(Node, frozen=True, kw_only=True):
    """A string with a fixed number of bits for each character."""

    size: Size = Size()
    alphabet: str
    width: int
    indexed: bool
    """Whether a character is sent as its index in the alphabet, or as its ASCII code."""


class Contained(Node, frozen=True, kw_only=True):
    """A value in octets of its own, after a length: CONTAINING, or an extension addition."""

    inner: Node


class Sequence(Node, frozen=True, kw_only=True):
    fields: tuple[Node, ...]
    extensible: bool = False
    additions: tuple[Contained, ...] = ()
    target: type | None = None
    """`dict`, a Struct class, or None to fill the parent's object."""
    unused: tuple[str, ...] = ()
    """Attributes of the target that this layout lacks. They are None."""


class Flags(Node, frozen=True, kw_only=True):
    """A SEQUENCE of `BOOLEAN DEFAULT FALSE` as one flag set, with the first field in bit 0."""

    names: tuple[str, ...]
    extensible: bool = False
    enum: type[IntFlag]
    explicit_attribute: str
    """The attribute for the set of flags that were sent, but as FALSE."""


class List(Node, frozen=True, kw_only=True):
    size: Size = Size()
    item: Node


class Choice(Node, frozen=True, kw_only=True):
    fields: tuple[Node, ...]
    width: int
    extensible: bool = False
    additions: tuple[Contained, ...] = ()


class Versions(Node, frozen=True, kw_only=True):
    """Layouts of one class that differ by their first octet, which `attribute` holds.

    It can only be the root of a plan.
    """

    target: type
    cases: tuple[tuple[int, Sequence], ...]


class Plan(_Data, frozen=True, kw_only=True):
    root: Node
    tolerant: bool = False
    """Whether to read an integer that falls in a gap between its ranges."""
    quirks_attribute: str = ""
    """The attribute of the root object for all else that an exact round trip needs.

    The root must then be `Versions`.
    """


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Sequence() | Choice():
            return node.fields + node.additions
        case Contained():
            return (node.inner,)
        case List():
            return (node.item,)
    return ()


def within(value: int, ranges: Ranges) -> bool:
    return any(low <= value <= high for low, high in ranges)
