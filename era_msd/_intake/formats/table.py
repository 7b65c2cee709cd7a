"""The table of formats. Magic numbers are tried first, and then the looks of a text."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from era_msd._intake.formats import (
    binary,
    compressed,
    csv,
    foreign,
    json,
    log,
    parquet,
    pcap,
    pcapng,
    siplog,
    tar,
    zip,
)
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import End, Item, Skip
from era_msd._intake.sources import Source


class Format(NamedTuple):
    claims: Callable[[Source], bool]
    read: Callable[[Source], Iterator[Item]]


def _is_binary(source: Source) -> bool:
    form = source.settings.form
    return form == "binary" if form else source.encoding is None


_FORMATS = (
    Format(compressed.claims, compressed.read),
    Format(zip.claims, zip.read),
    Format(tar.claims, tar.read),
    Format(lambda s: pcap.claims(s.head), lambda s: pcap.read(s.with_pauses(), s.name)),
    Format(lambda s: pcapng.claims(s.head), lambda s: pcapng.read(s.with_pauses(), s.name)),
    Format(parquet.claims, parquet.read),
    Format(foreign.claims, foreign.read),
    Format(_is_binary, binary.read),
    Format(json.claims, json.read),
    Format(siplog.claims, log.read),
    Format(csv.claims, csv.read),
    Format(lambda source: True, log.read),
)


def read(source: Source) -> Iterator[Item]:
    if source.head.strip(b" \t\r\n\0\xef\xbb\xbf\xfe\xff"):
        # Comments and the like are not counted, but an input of nothing else is not empty.
        yield Skip(Origin(Place(source.name)), "line", 0)
    yield from next(each for each in _FORMATS if each.claims(source)).read(source)
    yield End()
    if source.fault:
        yield source.fault
