"""What the input cannot tell about itself."""

from datetime import tzinfo
from enum import IntEnum, auto
from typing import Literal

from msgspec import Struct

from era_msd._intake.problems import Kind

Form = Literal["hex", "base64", "binary"]


class Calls(IntEnum):
    """What a SIP message gives."""

    MSDS = auto()
    CONTROLS = auto()
    """Itself if it has a control block, and else its MSDs."""
    MESSAGES = auto()
    BOTH = auto()
    """Itself, and then its MSDs."""


class Settings(Struct, frozen=True, kw_only=True):
    kind: Kind | None = None
    version: int = 1
    long_oid: bool = False
    smsc: bool | None = None
    form: Form | None = None
    column: str | None = None
    zone: tzinfo | None = None
    strict: bool = False
    """Whether each thing that holds no message is an error of its own."""
    remarks: bool = False
    """Whether a notice comes before a message that has more to it than its value shows."""
    calls: Calls = Calls.MSDS
    traced: bool = False
    """Whether origins keep their flow, and flows their bytes."""
