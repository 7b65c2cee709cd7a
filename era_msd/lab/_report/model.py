"""What a protocol is written from."""

from collections.abc import Sequence
from hashlib import sha256
from typing import NamedTuple

from era_msd._intake.reading import Read
from era_msd._intake.settings import Settings
from era_msd._wire.describe import counted
from era_msd.lab._check.model import Expected, Finding


class Seal(NamedTuple):
    """The hash of one input, and the number of bytes that went into it."""

    name: str
    size: int
    sha256: str


def seal_of(messages: Sequence[bytes]) -> Seal:
    whole = b"".join(messages)
    name = f"{counted(len(messages), 'message')}, back to back"
    return Seal(name, len(whole), sha256(whole).hexdigest())


class Trial(NamedTuple):
    """One recording, and how it was judged.

    Attributes:
        items: All that was read, or None if only the findings are left.
    """

    findings: Sequence[Finding]
    scenarios: Sequence[str]
    items: Sequence[Read] | None = None
    seals: Sequence[Seal] = ()
    expected: Expected | None = None
    settings: Settings | None = None
    title: str = ""
    date: str = ""
