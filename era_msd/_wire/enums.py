"""Enumerations that can hold a value which the standard does not name."""

from enum import IntEnum, IntFlag
from typing import Self

UNASSIGNED_BASE = 100
"""Added to an index of the root that the schema leaves without a name."""
EXTENSION_BASE = 1000
"""Added to the index of an extension. The wire has no number for it, only the index."""
MAX_EXTENSION = 65535


def forget(flags: object) -> None:
    """Python keeps each set of flags that was ever made. Past one octet, they are too many."""
    if isinstance(flags, IntFlag) and flags > 255 and flags.name not in type(flags).__members__:
        type(flags)._value2member_map_.pop(int(flags), None)


class OpenFlags(IntFlag):
    """Flags of which a sender may pick any set. It is not kept, however it is made."""

    @classmethod
    def _missing_(cls, value: object) -> Self:
        flags: Self = super()._missing_(value)
        forget(flags)
        return flags


class OpenEnum(IntEnum):
    """Makes a member on demand for an unnamed number. None is cached: the sender picks them."""

    @classmethod
    def _unnamed(cls, number: int) -> str | None:
        """What to call `number`, or None if it can be no value of this enumeration."""
        return f"UNKNOWN_{number}" if number >= 0 else None

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        if not isinstance(value, int) or (name := cls._unnamed(value)) is None:
            return None
        member = int.__new__(cls, value)
        member._name_ = name
        member._value_ = int(value)
        return member

    @classmethod
    def _from_name(cls, text: str) -> Self | None:
        """The unnamed member that goes by this name, in any letter case."""
        name = text.upper()
        digits = name.rpartition("_")[2]
        if digits.isascii() and digits.isdigit() and len(digits) < 10:
            for number in (int(digits) + base for base in (0, UNASSIGNED_BASE, EXTENSION_BASE)):
                if cls._unnamed(number) == name:
                    return cls(number)
        return None

    def __reduce_ex__(self, protocol: object) -> tuple[type[Self], tuple[int]]:
        return type(self), (int(self),)

    @property
    def known(self) -> bool:
        """Whether the standard names this value."""
        return self.name in type(self).__members__


class ExtensibleEnum(OpenEnum):
    """An ASN.1 ENUMERATED with an extension marker."""

    @classmethod
    def _unnamed(cls, number: int) -> str | None:
        if 0 <= number - EXTENSION_BASE <= MAX_EXTENSION:
            return f"EXTENSION_{number - EXTENSION_BASE}"
        if 0 <= number - UNASSIGNED_BASE < 32:
            return f"UNASSIGNED_{number - UNASSIGNED_BASE}"
        return None
