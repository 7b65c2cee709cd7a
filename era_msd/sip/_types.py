"""An argument of the wrong type is the caller's mistake, and is named as such."""

from typing import TypeVar

T = TypeVar("T")


def expect(value: T, kind: type, name: str) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name}: expected {kind.__name__}, got {type(value).__name__}")
    return value
