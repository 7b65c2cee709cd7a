"""The words in which a layout is declared. They follow the standard's table, row by row.

`name` is always the standard's abbreviation, and `attribute` the field of the class. A number
without an attribute is computed: it is a constant, or it controls a later item that names it.
"""

from enum import IntEnum, IntFlag

from msgspec import Struct

Enum = type[IntEnum] | type[IntFlag]


class Item(Struct, frozen=True, kw_only=True):
    """One row of a layout. Make them with the functions of this module."""

    kind: str
    name: str = ""
    attribute: str = ""
    size: int | str | None = None
    items: tuple["Item", ...] = ()
    cls: type | None = None
    values: int | range | None = None
    shift: int | None = 0
    of: str = ""
    big_endian: bool = False


def bits(
    width: int,
    name: str,
    attribute: str = "",
    *,
    enum: Enum | None = None,
    values: int | range | None = None,
    shift: int = 0,
    of: str = "",
) -> Item:
    """An unsigned number within a `word`. Outside `values`, the layout does not fit.

    Parts with the same attribute, or the same `of`, make one number: `shift` tells where each
    belongs in it.
    """
    return Item(
        kind="unsigned",
        size=width,
        name=name,
        attribute=attribute,
        cls=enum,
        values=values,
        shift=shift,
        of=of,
    )


def flag(name: str, attribute: str = "") -> Item:
    """One bit of a `word`: a bool, or without an attribute the presence flag of a `when`."""
    return Item(kind="bool", size=1, name=name, attribute=attribute)


def reserved(width: int) -> Item:
    """Unused bits of a `word`. Those of a class add up to its attribute `reserved`."""
    return Item(kind="unsigned", size=width, name="reserved", attribute="reserved", shift=None)


def word(*parts: Item, big_endian: bool = False) -> Item:
    """One to eight octets, as their parts from bit 0 up."""
    return Item(kind="word", items=parts, big_endian=big_endian)


def uint(
    size: int,
    name: str,
    attribute: str = "",
    *,
    enum: Enum | None = None,
    values: int | range | None = None,
    big_endian: bool = False,
) -> Item:
    """An unsigned number of `size` octets."""
    return word(bits(8 * size, name, attribute, enum=enum, values=values), big_endian=big_endian)


def sint(size: int, name: str, attribute: str, *, big_endian: bool = False) -> Item:
    """A number of `size` octets in two's complement."""
    part = Item(kind="signed", size=8 * size, name=name, attribute=attribute)
    return word(part, big_endian=big_endian)


def octets(name: str, attribute: str, size: int | str | None = None) -> Item:
    """Bytes: so many, or as many as the control `size` says, or all that are left."""
    return Item(kind="octets", name=name, attribute=attribute, size=size)


def text(name: str, attribute: str, size: int | str | None = None) -> Item:
    """Like `octets`, as a str in CP-1251. A fixed size is filled up with NULs."""
    return Item(kind="text", name=name, attribute=attribute, size=size)


def terminated_text(name: str, attribute: str, max_size: int = 65535) -> Item:
    """A str in CP-1251, and the NUL that ends it."""
    return Item(kind="terminated", name=name, attribute=attribute, size=max_size)


def when(control: str, *items: Item) -> Item:
    """Items that are there if a flag is set. Their attributes are None otherwise."""
    return Item(kind="when", size=control, items=items)


def if_left(*items: Item) -> Item:
    """Items at the end that only the length shows. Their attributes are None otherwise."""
    return Item(kind="when", items=items)


def group(name: str, attribute: str, cls: type[Struct], *items: Item) -> Item:
    """Items that make an object of their own. Within a `repeat`, the attribute is empty."""
    return Item(kind="group", name=name, attribute=attribute, cls=cls, items=items)


def repeat(attribute: str, count: str | None, item: Item) -> Item:
    """A tuple of as many items as the control `count` says or, for None, as there are."""
    return Item(kind="repeat", attribute=attribute, size=count, items=(item,))


def masked(attribute: str, mask: str, item: Item) -> Item:
    """A tuple with a place for each bit of the control `mask`: an item if it is set, or None.

    An item of `bits(4, ...)` shares its octet with the next, and comes in the low half first.
    """
    return Item(kind="masked", attribute=attribute, size=mask, items=(item,))


def framing(size: int, name: str) -> Item:
    """A length or a checksum of the packet, which the executors check and fill by themselves."""
    return word(Item(kind="framing", size=8 * size, name=name))


def subrecords(attribute: str, length: str, source: str, recipient: str) -> Item:
    """The subrecords of a record. `source` and `recipient` are the attributes with its services."""
    services = tuple(Item(kind="service", attribute=name) for name in (source, recipient))
    return Item(kind="subrecords", name="RD", attribute=attribute, size=length, items=services)
