"""`create`, as `help` and as type checkers see it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from inspect import Parameter, Signature, signature
from types import MethodType
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from era_msd._wire.meaning import meanings

_P = ParamSpec("_P")
_T = TypeVar("_T")


class ByFields:
    """Tells type checkers that `create` has the arguments of the constructor.

    A class with human units has more, and spells them out in a TypedDict instead.
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @classmethod
        def create(cls: Callable[_P, _T], *args: _P.args, **values: _P.kwargs) -> _T:
            """Build the value from its fields, with tuples in place of lists."""
            ...


def _signature(cls: type) -> Signature:
    """The fields, and then the human units. `...` is a default that depends on the others."""
    raw = {name for meaning in meanings(cls) for name in meaning.raw}
    fields = (
        field.replace(
            kind=Parameter.KEYWORD_ONLY,
            default=... if name in raw and field.default is field.empty else field.default,
        )
        for name, field in signature(cls).parameters.items()
    )
    humans = (
        Parameter(meaning.name, Parameter.KEYWORD_ONLY, default=..., annotation=meaning.takes)
        for meaning in meanings(cls)
    )
    first = Parameter("cls", Parameter.POSITIONAL_ONLY)
    return Signature([first, *fields, *humans], return_annotation=cls)


@cache
def _bound(function: Callable[..., object], owner: type) -> MethodType:
    @wraps(function)
    def create(cls: type, /, **values: object) -> object:
        return function(cls, **values)

    with suppress(Exception):  # A user's annotations may be text that cannot be evaluated.
        vars(create)["__signature__"] = _signature(owner)
    return MethodType(create, owner)


class _Described(classmethod):  # type: ignore[type-arg]
    """A class method that shows each class's own arguments to `help` and `inspect`."""

    def __get__(self, instance: object, owner: type | None = None, /) -> Any:
        return _bound(self.__func__, owner or type(instance))


if TYPE_CHECKING:
    from builtins import classmethod as described
else:
    described = _Described

__all__ = ["ByFields", "described"]
