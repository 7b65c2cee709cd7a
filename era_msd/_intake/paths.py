"""Files and folders by their names, and whatever else a program gives as input."""

import io
import os
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TypeVar

from msgspec.structs import replace

from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import (
    SHORTEST,
    Choice,
    Connection,
    Document,
    End,
    Flow,
    Gap,
    Item,
    Medium,
    Piece,
    Skip,
    Standing,
)
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.settings import Settings
from era_msd._intake.sources import Source, can_seek, chunks_of, hidden, is_hidden
from era_msd._wire.scans import last_hex

_Placed = TypeVar("_Placed", bound=Piece | Document | Gap | Skip | Problem)

Chunker = Callable[[IO[bytes]], Iterable[bytes]]
"""Reads a file. The command line has one that shows progress."""


def _read(source: Source) -> Iterator[Item]:
    """An argument of plain hex needs no format, and starts sooner without them."""
    from era_msd._intake.formats import table

    return table.read(source)


def of_file(
    file: IO[bytes], name: str, settings: Settings, chunker: Chunker = chunks_of
) -> Iterator[Item]:
    own = file if can_seek(file) else None
    return _read(Source(name, chunker(file), settings, _read, file=own, live=not own))


def of_bytes(data: bytes, name: str, settings: Settings) -> Iterator[Item]:
    return of_file(io.BytesIO(data), name, settings)


def of_chunks(chunks: Iterable[bytes], name: str, settings: Settings) -> Iterator[Item]:
    return _read(Source(name, chunks, settings, _read, live=True))


def of_path(
    path: str, settings: Settings, chunker: Chunker = chunks_of, but: str | None = None
) -> Iterator[Item]:
    """A file, or all files in a folder and below it, by their names.

    Args:
        but: A file in the folder that is no input, since the results go to it.
    """
    waiting = [(path, False)]
    while waiting:
        path, inner = waiting.pop()
        is_folder = os.path.isdir(path) and not (inner and os.path.islink(path))
        if inner and is_hidden(os.path.basename(path) + "/"):
            yield hidden(path)
            continue
        if inner and not is_folder and (not os.path.isfile(path) or os.path.realpath(path) == but):
            yield Skip(Origin(Place(path)), "file")
            continue
        try:
            if is_folder:
                names = sorted(os.listdir(path), reverse=True)
                waiting += [(os.path.join(path, name), True) for name in names]
                continue
            file = open(path, "rb")  # noqa: SIM115 (what the reader raises is not about this file)
        except OSError as error:
            yield Problem(ProblemKind.UNREADABLE, Origin(Place(path)), error.strerror or str(error))
            continue
        with file:
            yield from of_file(file, path, settings, chunker)


def of_argument(text: str, number: int, settings: Settings) -> Iterator[Item]:
    """Text that somebody has typed as a message, so that no other evidence of one is needed."""
    place = Place("", "argument", number)
    plain = not (settings.form or settings.column) and text.isascii() and text.isalnum()
    # Bits are hex digits too.
    if plain and text.strip("01") and len(data := last_hex(text)[1]) >= SHORTEST:
        flow = Flow(Medium.LINES, Connection(known=False))
        yield from (Piece(data, Origin(place), flow, Standing.STATED), End())
        return

    def moved(item: _Placed) -> _Placed:
        if isinstance(item, Piece) and item.standing is Standing.ALONE:
            item = replace(item, standing=Standing.STATED)
        return replace(item, origin=replace(item.origin, place=place))

    for item in of_bytes(text.encode(errors="replace"), "", settings):
        if isinstance(item, Choice):
            yield Choice(tuple(tuple(map(moved, spot)) for spot in item.spots))
        else:
            yield item if isinstance(item, End) else moved(item)


def of_messages(messages: Iterable[bytes]) -> Iterator[Item]:
    """Bytes that are said to be one message each, or packets back to back."""
    connection = Connection(known=False)
    for number, data in enumerate(messages, 1):
        flow, origin = Flow(Medium.CELLS, connection), Origin(Place("", "message", number))
        yield Piece(data, origin, flow, Standing.STATED)
        yield End(flow)
