"""Lets pydantic take our classes. Nothing of it is imported until it asks."""

from collections.abc import Callable, Iterable
from typing import Any


def attach(
    bases: Iterable[type],
    write: Callable[[Any], object],
    read: Callable[[Any, Any], object],
    describer: str,
) -> None:
    """Give classes and their subclasses their JSON form in pydantic.

    Args:
        read: Takes the plain value, and the class that is wanted.
        describer: The module whose `describe` gives the JSON Schema of such a class.
    """

    def core_schema(cls: type, source: object, handler: Any) -> object:
        from era_msd._wire.forms.adapter import Adapter

        return Adapter(cls, write, read, describer).schema(handler)

    for base in bases:
        base.__get_pydantic_core_schema__ = classmethod(core_schema)  # type: ignore[attr-defined]
