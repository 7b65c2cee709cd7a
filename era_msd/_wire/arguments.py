"""The arguments of constructors: what type checkers accept, and what a wrong name is told."""

import inspect
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, cast, get_args, overload

from era_msd._wire.describe import suggestion

_T = TypeVar("_T")
_Also = TypeVar("_Also")
_F = TypeVar("_F", bound=Callable[..., object])

if TYPE_CHECKING:

    class Takes(Generic[_T, _Also]):
        """A field of the first type, for which the constructor takes the second as well.

        A subclass must repeat the field, or mypy takes it to hold either type.
        """

        @overload
        def __get__(self, instance: None, owner: type, /) -> Self: ...
        @overload
        def __get__(self, instance: object, owner: type, /) -> _T: ...
        def __get__(self, instance: object, owner: type, /) -> Self | _T: ...
        def __set__(self, instance: object, value: _T | _Also, /) -> None: ...

else:

    class Takes:
        """Whatever reads annotations at run time sees the first type alone."""

        def __class_getitem__(cls, types):
            return types[0]


Items = Takes[tuple[_T, ...], Sequence[_T]]
"""A tuple that may be given as a list. `list[_T]` would refuse a list of a subclass."""


def default(value: object) -> Any:
    """The default of a field that `Takes`, which type checkers would hold against that class."""
    return value


def check_names(given: Iterable[str], names: Collection[str], function: str) -> None:
    for name in given:
        if name not in names:
            advice = suggestion(name, names)
            message = f"{function}() got an unexpected keyword argument {name!r}{advice}"
            raise TypeError(message) from None


def suggesting(function: _F) -> _F:
    """Offers the nearest name for a misspelt argument. Any `**fields` must unpack a TypedDict."""

    @wraps(function)
    def call(*args: object, **given: object) -> object:
        try:
            return function(*args, **given)
        except TypeError:
            check_names(given, _names(function), function.__qualname__)
            raise

    return cast(_F, call)


def _names(function: Callable[..., object]) -> list[str]:
    names: list[str] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            names += get_args(parameter.annotation)[0].__annotations__
        elif name != "cls":
            names.append(name)
    return names
