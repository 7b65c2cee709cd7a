"""What a format hands to the flows: bytes with their origin, and no word of what they mean."""

from collections.abc import Hashable
from enum import Enum, IntEnum, auto
from typing import TypeAlias

from msgspec import Struct

from era_msd._intake.origin import Origin
from era_msd._intake.problems import Problem
from era_msd._wire.jsonform import Json

SHORTEST = 11
"""Bytes in the shortest message. Fewer count only where more have stood, or a label says so."""


class Standing(IntEnum):
    """How much the way in which bytes are written says that they are a message."""

    FAINT = auto()
    """Base64 or numbers among other text: nearly always something else."""
    AMONG = auto()
    """Hex among other text, or the payload of a frame."""
    ALONE = auto()
    """A whole line, an array or a dump."""
    STATED = auto()
    """An argument, or a column that the user has named."""


class Medium(Enum):
    """What the pieces of a flow are."""

    LINES = auto()
    """Lines of text, over which any message may be wrapped."""
    CELLS = auto()
    """Cells of a table. Only a message with a checksum may go on in the next."""
    WIRE = auto()
    """Segments or datagrams of a capture."""
    FILE = auto()
    """Chunks of a binary file, which are cut anywhere."""


class Connection(Struct, eq=False, gc=False):
    """What the two directions between two peers share.

    A format makes it and keeps it while the connection lasts. The flows fill in the rest.

    Attributes:
        known: Whether the input tells it from all others. If not, it may be several.
        opened: Where and when it was set up, if the input shows that. The sender connected.
        closed: Where and when its first end closed it. That is the sender, and not the receiver.
        both_ways: Whether the input would show the bytes of either end.
    """

    known: bool
    opened: Origin | None = None
    closed: Origin | None = None
    both_ways: bool = False
    object_id: int | None = None
    logged_in: bool = False
    mixed: bool = False
    """Whether two units have logged in, so that no record can be given to either."""


class Flow(Struct, eq=False, gc=False):
    """One direction of a connection: pieces that may continue one another.

    A format makes it, and gives the first three fields. The flows fill in the rest.

    Attributes:
        way: What the lines or rows of its direction have in common.
        tape: Its bytes so far, with `Settings.traced`.
    """

    medium: Medium
    connection: Connection
    way: Hashable = None
    tape: bytearray | None = None
    has_packets: bool = False
    has_others: bool = False
    """Whether it has held a message that is no EGTS packet."""
    has_noise: bool = False
    lost: bool = False
    """Whether a packet has broken off since its last message, so that a tail may come."""


class Piece(Struct, frozen=True, gc=False):
    """The next bytes of a flow. There is at least one, or else a `half`.

    Attributes:
        half: A last hex digit that has no partner.
        fault: What is wrong with their spelling. It is an error if they start as a message.
        ragged: Whether lines of one width hold different counts of such bytes, as decimal ones do.
    """

    data: bytes
    origin: Origin
    flow: Flow
    standing: Standing = Standing.AMONG
    half: str = ""
    fault: str = ""
    ragged: bool = False


class Choice(Struct, frozen=True, gc=False):
    """A line or a row that may hold bytes at several spots, each with one reading or more.

    The first reading of a spot is its likeliest.
    """

    spots: tuple[tuple[Piece, ...], ...]


class Document(Struct, frozen=True):
    """An object in our own JSON."""

    value: Json
    origin: Origin


class Gap(Struct, frozen=True, gc=False):
    """Bytes of a flow are missing here. It is an error unless the flow is of another protocol."""

    flow: Flow
    origin: Origin
    cause: str


class End(Struct, frozen=True, gc=False):
    """Nothing continues this flow. The end of a file, which names none, ends all."""

    flow: Flow | None = None


class Skip(Struct, frozen=True, gc=False):
    """So many lines, rows, frames, files or bytes hold no message."""

    origin: Origin
    noun: str
    count: int = 1
    cause: str = ""
    """What `--strict` says of it, if there is more to say."""


Item: TypeAlias = Piece | Choice | Document | Gap | End | Skip | Problem
