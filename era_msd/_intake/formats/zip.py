"""Zip archives, and the workbooks that are such."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from era_msd._intake.formats import sheet, xlsx
from era_msd._intake.pieces import Item
from era_msd._intake.problems import ProblemKind
from era_msd._intake.sources import CHUNK, TOO_MUCH, Source, Unreadable

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

_BOUNDED = (0, 8)
"""Stored and deflated. Of the other methods, zipfile unpacks any amount in one read."""


def claims(source: Source) -> bool:
    return source.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def _member(archive: "ZipFile", entry: "ZipInfo") -> Iterator[bytes]:
    if entry.flag_bits & 1:
        raise Unreadable("is encrypted")
    if entry.compress_type not in _BOUNDED:
        raise Unreadable("is packed by a method other than deflate; unpack it yourself")
    try:
        with archive.open(entry) as file:
            yield from iter(lambda: file.read(CHUNK), b"")
    except Exception as error:  # zipfile lets the errors of every decompressor out.
        raise Unreadable(f"cannot be unpacked: {error}") from None


def read(source: Source, of_sheet: xlsx.SheetReader = sheet.read) -> Iterator[Item]:
    from zipfile import ZipFile

    with source.seekable() as file:
        try:
            archive = ZipFile(file)
        except Exception as error:
            yield source.problem(f"the zip archive is damaged or cut short: {error}")
            return
        entries = [entry for entry in archive.infolist() if entry.filename[-1:] not in ("", "/")]
        size = sum(entry.file_size for entry in entries)
        if not source.budget.allows(size):
            yield source.problem(TOO_MUCH, ProblemKind.LIMIT)
        elif any(entry.filename == "xl/workbook.xml" for entry in entries):
            source.budget.spend(size)
            yield from xlsx.read(source, file, of_sheet)
        elif any(entry.filename == "xl/workbook.bin" for entry in entries):
            yield source.problem("is a binary workbook; save it as .xlsx or as CSV")
        else:
            for entry in entries:
                yield from source.member(entry.filename, _member(archive, entry))
