"""The tree of an ASN.1 module, and the fault that points at one of its lines."""

from typing import Literal

from msgspec import Struct

MAX_DEPTH = 24


class Fault(Exception):
    """What is wrong at a line, and what to do about it. The compiler adds the field's path."""

    def __init__(self, line: int, cause: str, remedy: str = "") -> None:
        self.line = line
        self.words = f"{cause}; {remedy}" if remedy else cause
        self.path = ""


def unsupported(line: int, construct: str, remedy: str) -> Fault:
    return Fault(line, f"{construct} is not supported", remedy)


def too_deep(line: int) -> Fault:
    return unsupported(line, f"nesting deeper than {MAX_DEPTH} levels", "flatten the schema")


class Value(Struct, frozen=True):
    line: int
    kind: Literal["number", "name", "string", "keyword", "other"]
    text: str
    module: str = ""
    """What stands before the dot in `Module.name`."""


class Span(Struct, frozen=True):
    """`low..high`, where `<` leaves an end out."""

    low: Value
    high: Value
    above: bool
    below: bool


class Operation(Struct, frozen=True):
    operator: Literal["UNION", "INTERSECTION", "EXCEPT", "ALL EXCEPT"]
    operands: tuple["Elements", ...]


class Aspect(Struct, frozen=True):
    keyword: Literal["SIZE", "FROM"]
    constraint: "Constraint"


class Containing(Struct, frozen=True):
    type: "Type"


class Opaque(Struct, frozen=True):
    """A constraint that is known only by its name, such as PATTERN."""

    name: str


class Constraint(Struct, frozen=True):
    line: int
    root: "Elements"
    extensible: bool = False
    additions: "Elements | None" = None


class Tag(Struct, frozen=True):
    rank: int
    """The place of its class in the canonical order: 0 for UNIVERSAL, to 3 for PRIVATE."""
    number: Value


class Item(Struct, frozen=True):
    """A named number, a named bit, or an item of an enumeration."""

    line: int
    name: str
    number: Value | None
    added: bool
    """Whether it follows the extension marker."""
    repeated: bool
    """Whether an earlier one has its name. That matters only where the name is used."""


class Member(Struct, frozen=True):
    line: int
    name: str
    """Empty for COMPONENTS OF."""
    type: "Type"
    optional: bool = False
    default: Value | None = None
    added: bool = False
    grouped: bool = False
    """Whether it stands within `[[ ]]`."""


class Type(Struct, frozen=True):
    line: int
    name: str
    """That of a built-in type, such as `SEQUENCE OF`, or of the type referred to."""
    module: str = ""
    tag: Tag | None = None
    constraints: tuple[Constraint, ...] = ()
    arguments: tuple["Type | Value", ...] = ()
    items: dict[str, Item] = {}
    members: tuple[Member, ...] = ()
    extensible: bool = False
    element: "Type | None" = None


Elements = Value | Span | Operation | Aspect | Containing | Opaque | Type


class Definition(Struct, frozen=True):
    line: int
    name: str
    type: Type
    value: Value | None = None
    parameters: tuple[str, ...] = ()
    uses: frozenset[str] | None = None
    """The names of the types that a type refers to. None for a value, a set or a class."""


class Module(Struct, frozen=True):
    line: int
    name: str
    automatic_tags: bool
    extensibility_implied: bool
    imports: dict[str, set[str]]
    """The modules that each name comes from."""
    definitions: dict[str, Definition]
