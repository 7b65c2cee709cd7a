"""What all values of EGTS share, and the registry of subrecords."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

from msgspec import NODEFAULT, Struct, structs

from era_msd._wire.arguments import check_names
from era_msd._wire.enums import OpenEnum
from era_msd._wire.meaning import meanings
from era_msd._wire.octets import plan
from era_msd._wire.octets.declare import Item, uint
from era_msd._wire.octets.lower import lower, told_apart
from era_msd._wire.octets.results import ResultCode
from era_msd.egts._create import ByFields, described
from era_msd.errors import EncodeError, SchemaError

HIDDEN = "<hidden>"
"""What text shows for a secret."""


class Service(OpenEnum):
    """Who makes or takes a record."""

    AUTH = 1
    TELEDATA = 2
    COMMANDS = 4
    FIRMWARE = 9
    ECALL = 10


class Value(Struct, frozen=True, kw_only=True, gc=False, repr_omit_defaults=True):
    _SECRET: ClassVar[tuple[str, ...]] = ()
    """Fields that only JSON shows."""
    _DERIVED: ClassVar[tuple[str, ...]] = ()
    """Properties that JSON shows beside the fields."""

    # To type checkers, only `*args` and `**values` of Any let each class have its own arguments.
    @described
    def create(cls, /, *args: Any, **values: Any) -> Self:
        """Build the value from its fields, or from the human units that stand for them.

        Raises:
            EncodeError: A value is outside what its field can hold.
        """
        for meaning in meanings(cls):
            if meaning.name in values:
                if both := values.keys() & meaning.raw:
                    raise EncodeError(f"is given together with {min(both)}", field=meaning.name)
                values |= meaning.fields(values.pop(meaning.name))
        try:
            return cls(**{k: tuple(v) if isinstance(v, list) else v for k, v in values.items()})
        except TypeError:
            names = [*cls.__struct_fields__, *(meaning.name for meaning in meanings(cls))]
            check_names(values, names, f"{cls.__name__}.create")
            if missing := _missing(cls, values):
                raise TypeError(f"{cls.__name__}.create() needs {', '.join(missing)}") from None
            raise


def _missing(cls: type[Value], given: Collection[str]) -> list[str]:
    """The required fields that are not given, each under the human unit that stands for it."""
    humans = {raw: meaning.name for meaning in meanings(cls) for raw in meaning.raw}
    fields = cls.__struct_fields__
    defaults = (NODEFAULT,) * (len(fields) - len(cls.__struct_defaults__)) + cls.__struct_defaults__
    return [
        f"{humans[name]} (or {name})" if name in humans else name
        for name, default in zip(fields, defaults, strict=True)
        if default is NODEFAULT and name not in given
    ]


def repr_without(value: Struct, secret: Collection[str]) -> str:
    parts = (
        f"{name}={HIDDEN if name in secret and item is not None else repr(item)}"
        for name, item in structs.asdict(value).items()
    )
    return f"{type(value).__name__}({', '.join(parts)})"


class Subrecord(Value, frozen=True, kw_only=True):
    """The base of all subrecords. `code` is the SRT that one is sent under."""

    if TYPE_CHECKING:

        @property
        def code(self) -> int: ...


class RawSubrecord(ByFields, Subrecord, frozen=True, kw_only=True):
    """A subrecord as bytes, because its code is unknown or its body does not fit. See `reason`."""

    code: int
    data: bytes
    reason: str = ""

    def __repr__(self) -> str:
        return repr_without(self, secret_fields(self))


def meant_class(item: object) -> type:
    """The class of a subrecord or, if it did not fit, the one that it came nearest to."""
    if isinstance(item, RawSubrecord):
        return CLASSES.get(str(item.reason).partition(" ")[0], RawSubrecord)
    return type(item)


def secret_fields(value: object) -> tuple[str, ...]:
    """The bytes of a subrecord that did not fit hold the secrets that its fields would."""
    if isinstance(value, RawSubrecord):
        return ("data",) if getattr(meant_class(value), "_SECRET", ()) else ()
    return getattr(value, "_SECRET", ())


class Declaration(NamedTuple):
    service: int
    code: int
    versions: Collection[int]
    layout: plan.Group


_S = TypeVar("_S", bound=type[Subrecord])

DECLARATIONS: list[Declaration] = []
CLASSES: dict[str, type[Subrecord]] = {"RAW": RawSubrecord}
NAMES: dict[type[Subrecord], str] = {RawSubrecord: "RAW"}
CODECS: dict[object, Any] = {}
"""Whatever was made from the declarations. A new declaration empties it."""


def declared(*bases: type) -> tuple[type[Subrecord], ...]:
    """These classes of subrecords, and all that derive from them."""
    found: tuple[type[Subrecord], ...] | None = CODECS.get(bases)
    if found is None:
        found = CODECS[bases] = tuple(cls for cls in NAMES if issubclass(cls, bases))
    return found


def subrecord(
    service: int | None,
    code: int,
    name: str,
    *items: Item,
    versions: Collection[int] = (1, 2),
    constants: Mapping[str, object] | None = None,
) -> Callable[[_S], _S]:
    """Declare the layout of a subclass of `Subrecord`, for the whole process.

    A class may have several layouts, and a code several classes. They are tried in the order
    of the text, and the first that fits is taken.

    Args:
        service: The service that has it, or None for all.
        code: Its SRT. The class gets it as `code`, unless it has a field of that name.
        name: What JSON and errors call it, in capitals and underscores.
        items: The rows of its table, from `era_msd.egts.layout`.
        versions: The versions of the service layer that have this layout.
        constants: Values for fields that no item fills, where the default is not meant.

    Raises:
        SchemaError: The layout does not fit the class, or could lose bytes.
    """

    def declare(cls: _S) -> _S:
        _check(cls, service, code, name)
        fixed = {"code": code} if "code" in cls.__struct_fields__ else {}
        layout = lower(cls, name, items, fixed | {**(constants or {})})
        where = plan.ANY_SERVICE if service is None else service
        for other in DECLARATIONS:
            rivals = other.layout.cls is cls and set(versions) & set(other.versions)
            meet = other.service == where or plan.ANY_SERVICE in (other.service, where)
            if rivals and meet and not told_apart(layout, other.layout):
                raise SchemaError(f"{name}: no constant tells two of its layouts apart")
        if not fixed:
            if vars(cls).get("code", code) != code:
                raise SchemaError(f"{name}: a class with several codes needs the field code")
            cls.code = code  # type: ignore[method-assign,assignment]
        old = CLASSES.get(name)
        DECLARATIONS[:] = [d for d in DECLARATIONS if d.layout.cls is not old or old is cls]
        # Decorators apply from the bottom up.
        at = next((i for i, d in enumerate(DECLARATIONS) if d.layout.cls is cls), len(DECLARATIONS))
        DECLARATIONS.insert(at, Declaration(where, code, tuple(versions), layout))
        CLASSES[name], NAMES[cls] = cls, name
        CODECS.clear()
        return cls

    return declare


def _check(cls: object, service: int | None, code: int, name: str) -> None:
    if not (isinstance(name, str) and name.isidentifier() and name.isascii() and name.isupper()):
        raise SchemaError(f"{name!r} is no name like POS_DATA")
    if not (isinstance(cls, type) and issubclass(cls, Subrecord)):
        raise SchemaError(f"{name}: the class must derive from egts.Subrecord")
    if not all(isinstance(n, int) and 0 <= n <= 255 for n in (code, service or 0)):
        raise SchemaError(f"{name}: the service and the code must be within 0..255")
    if taken := {"kind", "wire"} & set(cls.__struct_fields__):
        raise SchemaError(f"{name}: JSON needs the name {min(taken)} for itself")
    # A module that is loaded again may replace its own classes.
    old = CLASSES.get(name, cls)
    if (old.__module__, old.__qualname__) != (cls.__module__, cls.__qualname__):
        raise SchemaError(f"{name} is the name of {old.__qualname__} already")
    if NAMES.get(cls, name) != name:
        raise SchemaError(f"{name}: the class is declared as {NAMES[cls]} already")


@subrecord(
    None,
    0,
    "RECORD_RESPONSE",
    uint(2, "CRN", "record_number"),
    uint(1, "RST", "result", enum=ResultCode),
)
class RecordResponse(ByFields, Subrecord, frozen=True, kw_only=True):
    """The acknowledgement of a record, in any service."""

    record_number: int
    result: ResultCode = ResultCode.OK
