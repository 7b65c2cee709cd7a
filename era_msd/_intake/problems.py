"""What goes wrong on the way from a file to its messages."""

from enum import StrEnum

from msgspec import Struct

from era_msd._intake.origin import Origin
from era_msd.errors import DecodeError


class Kind(StrEnum):
    """The carrier of a message."""

    MSD = "msd"
    EGTS = "egts"
    SMS = "sms"
    EGTS2 = "egts2"
    SIP = "sip"


class ProblemKind(StrEnum):
    """All are errors but the last two."""

    BROKEN = "broken"
    """It starts as a message, and is none."""
    AMBIGUOUS = "ambiguous"
    """It can be read in two ways."""
    LOST = "lost"
    """A capture or a dump lacks some bytes."""
    UNREADABLE = "unreadable"
    """A file cannot be opened, is malformed, or is of a form that is not read."""
    LIMIT = "limit"
    """The input is past a stated limit."""
    NO_MESSAGE = "no_message"
    """An input has content, and no message at all."""
    SKIPPED = "skipped"
    """Lines, rows, frames or bytes that hold no message."""
    NOTICE = "notice"
    """Something to know about what was read."""


class Problem(Struct, frozen=True, repr_omit_defaults=True):
    """A place that gives no message, or a remark about one.

    Attributes:
        cause: In words, which may change between releases.
        carrier: With `data` and `error`, what a broken message was meant to be, its bytes, and
            the decoder's error.
    """

    kind: ProblemKind
    origin: Origin
    cause: str
    carrier: Kind | None = None
    data: bytes = b""
    error: DecodeError | None = None

    @property
    def is_error(self) -> bool:
        return self.kind not in (ProblemKind.SKIPPED, ProblemKind.NOTICE)

    def __str__(self) -> str:
        place = str(self.origin.place)
        return f"{place}: {self.cause}" if place else self.cause
