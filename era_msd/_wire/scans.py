"""Short loops that run for every message. They are in C, and these are their twins."""

from collections.abc import Sequence
from typing import Any

from era_msd._wire.backend import BACKEND


def python_pick(
    items: tuple[object, ...], classes: tuple[type, ...], within: str | None = None, /
) -> Sequence[Any]:
    """The items of exactly these classes or, with `within`, those in that attribute of each."""
    inner = (each for item in items for each in getattr(item, within)) if within else items
    return [item for item in inner if type(item) in classes] or ()


def python_last_hex(line: str, /) -> tuple[str, bytes]:
    """What is before the last space, and the bytes of the rest, or none if that is no hex."""
    head, _, digits = line.rpartition(" ")
    try:
        return head, bytes.fromhex(digits) if digits.isalnum() else b""
    except ValueError:
        return head, b""


def python_is_strict(text: str | bytes, value: object, levels: int, /) -> bool:
    """True only if the JSON that gave the value repeats no key, and has at most so many levels.

    In Python, to find that out takes longer than to parse strictly.
    """
    return False


if BACKEND == "c":
    from era_msd._wire._core import is_strict, last_hex, pick
else:
    is_strict, last_hex, pick = python_is_strict, python_last_hex, python_pick

__all__ = ["is_strict", "last_hex", "pick"]
