"""gzip, xz and bzip2. What unpacks before a damaged place is read."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Protocol

from era_msd._intake.pieces import Item
from era_msd._intake.problems import ProblemKind
from era_msd._intake.sources import CHUNK, TOO_MUCH, Source, Unreadable, chunks_of

_SUSPECT = 256 * CHUNK
"""Logs do not unpack to so much from their first chunk."""
_MAX_XZ_MEMORY = 256 * 1024 * 1024
"""`xz -9` needs 65 MiB."""


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Inflater:
    """zlib, which leaves unread input to its caller, in the manner of the other two."""

    def __init__(self) -> None:
        self._stream = zlib.decompressobj(16 + zlib.MAX_WBITS)

    @property
    def eof(self) -> bool:
        return self._stream.eof

    @property
    def unused_data(self) -> bytes:
        return self._stream.unused_data

    def decompress(self, data: bytes, max_length: int) -> bytes:
        return self._stream.decompress(self._stream.unconsumed_tail + data, max_length)


def _xz() -> _Decompressor:
    import lzma

    return lzma.LZMADecompressor(memlimit=_MAX_XZ_MEMORY)


def _bzip2() -> _Decompressor:
    import bz2

    return bz2.BZ2Decompressor()


_KINDS: dict[bytes, tuple[str, Callable[[], _Decompressor]]] = {
    b"\x1f\x8b\x08": ("gzip", _Inflater),
    b"\xfd7zXZ\0": ("xz", _xz),
    **{b"BZh%d%s" % (n, m): ("bzip2", _bzip2) for n in range(1, 10) for m in (b"1AY", b"\x17rE")},
}


def claims(source: Source) -> bool:
    return source.head.startswith(tuple(_KINDS))


def _unpacked(
    chunks: Iterable[bytes], name: str, start: Callable[[], _Decompressor]
) -> Iterator[bytes]:
    """Files that were joined have several streams, perhaps with zeros between them."""
    stream = None
    for data in chunks:
        while stream or (data := data.lstrip(b"\0\r\n")):
            if not stream and not any(magic[:2].startswith(data[:2]) for magic in _KINDS):
                raise Unreadable(f"has other bytes after the end of its {name} data")
            stream = stream or start()
            try:
                out, data = stream.decompress(data, CHUNK), b""
            except Exception as error:  # Each of the three has errors of its own.
                raise Unreadable(f"the {name} data are damaged: {error}") from None
            yield from filter(None, [out])
            if stream.eof:
                data, stream = stream.unused_data, None
            elif not out:
                break
    if stream:
        raise Unreadable(f"the {name} data are cut short")


def _size(chunks: Iterable[bytes], enough: Callable[[int], bool]) -> int:
    """Of what they unpack to before any damage, or as much of that as is enough."""
    size = 0
    with suppress(Unreadable):
        for chunk in chunks:
            if enough(size := size + len(chunk)):
                break
    return size


def read(source: Source) -> Iterator[Item]:
    """A file that starts as a bomb is measured first, since to parse its text may take hours."""
    name, start = next(kind for magic, kind in _KINDS.items() if source.head.startswith(magic))
    if _size(_unpacked([source.head], name, start), lambda size: size > _SUSPECT) <= _SUSPECT:
        yield from source.within(source.name, _unpacked(source.chunks(), name, start))
        return
    with source.seekable() as file:
        allows = source.budget.allows
        if not allows(_size(_unpacked(chunks_of(file), name, start), lambda n: not allows(n))):
            yield source.problem(TOO_MUCH, ProblemKind.LIMIT)
            return
        file.seek(0)
        yield from source.within(source.name, _unpacked(chunks_of(file), name, start))
