"""The command line's ways of reading input, for programs."""

import os
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from typing import IO, Any, TypeAlias, cast

from msgspec import Struct

from era_msd._intake import paths, reading, times
from era_msd._intake.origin import Place
from era_msd._intake.problems import Kind, Problem
from era_msd._intake.reading import Input
from era_msd._intake.received import Received
from era_msd._intake.settings import Calls, Form, Settings
from era_msd._wire.buffers import BytesLike, view
from era_msd.egts._codec import dialect

_Source: TypeAlias = str | os.PathLike[str] | BytesLike | IO[bytes] | IO[str]


def read(
    source: _Source,
    *,
    kind: str | None = None,
    form: Form | None = None,
    column: str | int | None = None,
    timezone: tzinfo | str | None = None,
    egts_version: int = 1,
    long_oid: bool = False,
    smsc: bool | None = None,
    strict: bool = False,
) -> Iterator[Received | Problem]:
    """The messages of a log, a capture, a dump, a table or an archive, as they are needed.

    What is wrong within the input is a `Problem`, and reading goes on. The last item counts what
    held no message, if anything did.

    Args:
        source: The path of a file or a folder, all the bytes of a file, or an open file.
        kind: `msd`, `egts`, `sms`, `egts2` or `sip`. By default the bytes tell, and a SIP message
            gives its MSD. With `sip` it gives itself.
        form: How messages are written, where the content does not tell.
        column: The name or the number, from 1, of the column that holds them.
        timezone: Of the times that name none: a `tzinfo`, `+03:00` or `Europe/Moscow`.
        strict: Whether each line, row or frame without a message is a problem of its own.

    Raises:
        OSError: There is nothing at the path.
    """
    dialect(egts_version, long_oid)
    settings = Settings(
        kind=Kind(kind) if kind else None,
        version=egts_version,
        long_oid=long_oid,
        smsc=smsc,
        form=form,
        column=None if column is None else str(column),
        zone=times.zone_named(timezone) if isinstance(timezone, str) else timezone,
        strict=strict,
        remarks=True,
        calls=Calls.MESSAGES if kind == Kind.SIP else Calls.MSDS,
    )
    found = reading.pieces([_input(source, settings)], settings)
    return reading.joined(found, settings)


def _input(source: _Source, settings: Settings) -> Input:
    if isinstance(source, str | os.PathLike):
        os.stat(path := os.fspath(source))
        return Input(Place(path), paths.of_path(path, settings))
    if not hasattr(source, "read"):
        data = source if isinstance(source, bytes) else view(source).tobytes()
        return Input(Place(), paths.of_bytes(data, "", settings))
    name = name if isinstance(name := getattr(source, "name", ""), str) else ""
    # A file that was opened as text may hold a capture all the same, or text in another encoding.
    file: IO[Any] = getattr(source, "buffer", cast("IO[Any]", source))
    if isinstance(file.read(0), str):
        chunks = (text.encode(errors="replace") for text in iter(lambda: file.read(65536), ""))
        return Input(Place(name), paths.of_chunks(chunks, name, settings))
    return Input(Place(name), paths.of_file(file, name, settings))


class Extract(Struct, frozen=True):
    """The bytes of one message and their kind, or else the `problem` at that place."""

    where: str
    kind: str | None
    data: bytes
    problem: str | None = None


def extract(
    content: str | bytes | Iterable[bytes],
    *,
    form: Form | None = None,
    column: str | int | None = None,
) -> Iterator[Extract]:
    """Like `read` with `strict`, but only the bytes, and each part of an SMS by itself.

    Args:
        content: All of it, or its chunks, which are read as they are needed.
    """
    content = content.encode(errors="replace") if isinstance(content, str) else content
    settings = Settings(form=form, column=None if column is None else str(column), strict=True)
    if isinstance(content, bytes):
        items = paths.of_bytes(content, "", settings)
    else:
        items = paths.of_chunks(map(bytes, content), "", settings)
    for item in reading.pieces([Input(Place(), items, may_lack=True)], settings):
        where = str(item.origin.place)
        if isinstance(item, Received):
            yield Extract(where, item.kind.value, item.data)
        elif item.carrier:
            yield Extract(where, item.carrier.value, item.data, str(item.error))
        else:
            yield Extract(where, None, b"", item.cause)
