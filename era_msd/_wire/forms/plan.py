"""Forms say how an object is written, and recipes how it is read again. Both are plain data."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

from msgspec import NODEFAULT, Struct

from era_msd._wire.meaning import Meaning, Quantity, Scale

Kind = Literal["bool", "int", "str", "bytes", "member", "flags", "object", "tagged", "tuple", "any"]


class Member(Struct, frozen=True):
    """An attribute as it is. In a row of cells, one without an attribute is empty.

    Attributes:
        exact: The type that a decoder gives it, unless it is None.
    """

    key: str
    attribute: str
    exact: type | None = None


class Computed(Struct, frozen=True):
    """A property, or an attribute as `convert` makes it."""

    key: str
    attribute: str
    convert: Callable[[Any], object] | None = None


class Meant(Struct, frozen=True):
    """A meaning. Those of its raw fields that it does not give back are put under `wire`."""

    key: str
    meaning: Meaning[Any]

    @property
    def scale(self) -> Scale | None:
        """None for a meaning that only Python can run."""
        return self.meaning.scale if isinstance(self.meaning, Quantity) else None

    @property
    def raw(self) -> tuple[str, ...]:
        meaning: Meaning[Any] = self.meaning
        return meaning.raw


class Contained(Struct, frozen=True):
    """What the bytes of an attribute hold, by the schema that the attribute `selector` names.

    Without a schema it is null. Where `read` raises a DecodeError it is null, and a key `error`
    follows. C decodes by itself if the schema's `typed` is a codec and its spare octets.
    """

    key: str
    attribute: str
    selector: str
    schemas: dict[str, Any]
    read: Callable[[Any, bytes], object]


class Form(Struct, frozen=True, kw_only=True):
    """The keys of an object.

    Attributes:
        tag: Its `kind`, which comes first.
        wire: What may stand under that key, in order: a raw field of a meaning if that does not
            give it back, and any other attribute if it is true.
    """

    cls: type
    tag: str = ""
    members: tuple[Member | Computed | Meant | Contained, ...]
    wire: tuple[Member | Computed, ...] = ()


class Shape(Struct, frozen=True):
    """What a value of JSON is read as.

    Attributes:
        cls: The class of an `object`, a `member` or `flags`.
        names: The members by the names that are written, or the classes of `tagged` by their tags.
    """

    kind: Kind
    optional: bool = False
    cls: Any = None
    names: Mapping[str, object] | None = None
    item: "Shape | None" = None


class Field(Struct, frozen=True):
    """A field of a class. One whose default a factory makes has none here, and is not required."""

    name: str
    shape: Shape
    required: bool
    default: object
    in_wire: bool

    @property
    def has_default(self) -> bool:
        return self.default is not NODEFAULT


class Recipe(Struct, frozen=True, kw_only=True):
    """The keys that an object may have.

    Attributes:
        fields: All of the class, in their order.
        derived: Properties that may be given, and must then agree with the fields.
        ignored: Keys that are no part of the value.
    """

    cls: type[Struct]
    tag: str
    fields: tuple[Field, ...]
    meant: tuple[Meant, ...]
    derived: tuple[str, ...]
    ignored: tuple[str, ...]
