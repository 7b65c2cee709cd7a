"""What raw fields mean. Declared once, it gives the property, `create`, JSON, CSV and columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypeVar, final, get_args, overload

from msgspec import Struct

from era_msd._wire import jsonform, units

_T = TypeVar("_T")

MARGIN = 1e-5
"""Of a step. Where steps are truncated, it keeps a value that was read from losing one."""


class Meaning(property, ABC, Generic[_T]):
    """An attribute in human units that stands for the fields in `raw`. It works both ways."""

    def __init__(self, read: Callable[[Any], object], *raw: str, doc: str | None = None) -> None:
        super().__init__(read)
        self.__doc__ = doc
        self.raw: tuple[str, ...] = raw
        self.name = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    if TYPE_CHECKING:

        @overload  # type: ignore[override]
        def __get__(self, instance: None, owner: type, /) -> Self: ...
        @overload
        def __get__(self, instance: object, owner: type, /) -> _T: ...
        def __get__(self, instance: object, owner: type, /) -> Self | _T: ...

    @property
    def takes(self) -> object:
        """The type that `write` takes: the one that is read, but any number, since it rounds."""
        declared = vars(self).get("__orig_class__") or vars(type(self))["__orig_bases__"][0]
        (read,) = get_args(declared)
        return {int: float, int | None: float | None}.get(read, read)

    @abstractmethod
    def write(self, value: Any, field: str = "") -> tuple[Any, ...]:
        """The raw fields for a human value, or for None. An error names the field, if given."""

    def fields(self, value: object) -> dict[str, object]:
        return dict(zip(self.raw, self.write(value), strict=True))

    @abstractmethod
    def to_json(self, value: Any) -> object: ...

    @abstractmethod
    def from_json(self, value: object) -> object: ...


class Scale(Struct, frozen=True, kw_only=True):
    """The value of a raw number n is (n * factor + offset) / divisor. C runs this as it stands.

    Attributes:
        form: A time is the seconds since 1970. Only a float has a divisor.
        low: With `high`, the raw numbers that can be written. A sign makes those of ±`high`.
        bounded: Whether any others mean unknown.
        unknown: A raw number that means unknown.
        blank: What is written for unknown.
        turn: The raw number of a full circle. Up to it can be given, and it is written as 0.
        truncated: Whether a value is cut to its step, and not rounded.
    """

    form: Literal["int", "float", "time"]
    low: int = 0
    high: int
    factor: int = 1
    offset: int = 0
    divisor: int = 1
    bounded: bool = False
    unknown: int | None = None
    blank: int | None = None
    turn: int | None = None
    truncated: bool = False


def _reader(scale: Scale, raw: str, sign: str | None) -> Callable[[object], object]:
    """Programs call it for every message, so each form has a function of its own."""
    low, high = (scale.low, scale.high) if scale.bounded else (-(2**64), 2**64)
    factor, offset, divisor, unknown = scale.factor, scale.offset, scale.divisor, scale.unknown

    def whole(owner: object) -> int | None:
        number: int | None = getattr(owner, raw)
        if number is None or number == unknown or not low <= number <= high:
            return None
        return (-number if sign and getattr(owner, sign) else number) * factor + offset

    def fraction(owner: object) -> float | None:
        number: int | None = getattr(owner, raw)
        if number is None or number == unknown or not low <= number <= high:
            return None
        return ((-number if sign and getattr(owner, sign) else number) * factor + offset) / divisor

    def time(owner: object) -> datetime | None:
        return None if (seconds := whole(owner)) is None else units.to_time(seconds)

    return {"int": whole, "float": fraction, "time": time}[scale.form]


class Quantity(Meaning[_T]):
    """A number or a time, from one raw number and perhaps a flag that makes it negative."""

    def __init__(
        self, scale: Scale, raw: str, sign: str | None = None, *, doc: str | None = None
    ) -> None:
        super().__init__(_reader(scale, raw, sign), raw, *filter(None, [sign]), doc=doc)
        self.scale, self.sign = scale, sign
        ends = -scale.high if sign else scale.low, scale.turn or scale.high
        self.limits = tuple((end * scale.factor + scale.offset) / scale.divisor for end in ends)

    @final
    def write(self, value: Any, field: str = "") -> tuple[Any, ...]:
        scale, (low, high), field = self.scale, self.limits, field or self.name
        if value is None:
            return (scale.blank, False) if self.sign else (scale.blank,)
        if scale.form == "time":
            return (units.to_seconds(value, int(low), int(high), field) - scale.offset,)
        steps = (units.number(value, low, high, field) - scale.offset) / scale.factor
        steps *= scale.divisor
        if scale.truncated:
            size, negative = int(abs(steps) + MARGIN), float(value) < 0
        else:
            size = abs(number := units.nearest(steps))
            negative = number < 0
        if self.sign:
            return size, negative
        number = -size if negative else size
        return (0 if number in (scale.turn, scale.unknown) else number,)

    @final
    def to_json(self, value: Any) -> object:
        return jsonform.time_text(value) if self.scale.form == "time" else value

    @final
    def from_json(self, value: object) -> object:
        if self.scale.form == "time":
            return jsonform.time_value(jsonform.typed(value, str, self.name), self.name)
        return jsonform.typed(value, float, self.name)


@cache
def meanings(cls: type) -> tuple[Meaning[Any], ...]:
    members = {name: member for base in cls.__mro__[::-1] for name, member in vars(base).items()}
    return tuple(member for member in members.values() if isinstance(member, Meaning))
