"""Workbooks of Excel, every sheet. It needs the extra `xlsx`."""

import struct
import warnings
from collections.abc import Callable, Iterator
from datetime import date, time
from typing import IO, TYPE_CHECKING

from era_msd._intake.formats import sheet
from era_msd._intake.origin import Place
from era_msd._intake.pieces import Item
from era_msd._intake.settings import Settings
from era_msd._intake.sources import CHUNK, Source, Unreadable
from era_msd._wire.extras import MissingExtra, needs_extra

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

    from openpyxl.reader.excel import ExcelReader

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_SPAN = struct.Struct("<QQ")
_MAX_COLUMNS = 16384
"""As in Excel."""

SheetReader = Callable[[Iterator[tuple[Place, list[str]]], Settings], Iterator[Item]]


def _elements(file: IO[bytes], parent: str, name: str) -> Iterator["Element"]:
    """Each is dropped after its turn. openpyxl would keep something of every row and string."""
    from openpyxl.xml.functions import iterparse

    holder = None
    for event, element in iterparse(file, ("start", "end")):
        if event == "start":
            holder = element if element.tag == parent else holder
        elif element.tag == name and holder is not None:
            yield element
            holder.clear()


class _Strings:
    """A workbook has the texts of all its cells in one list, which is kept in temporary files."""

    def __init__(self, texts: IO[bytes], spans: IO[bytes]) -> None:
        self._texts, self._spans = texts, spans

    def fill(self, file: IO[bytes]) -> None:
        for item in _elements(file, f"{_MAIN}sst", f"{_MAIN}si"):
            runs = (*item.findall(f"{_MAIN}t"), *item.findall(f"{_MAIN}r/{_MAIN}t"))
            data = "".join(run.text or "" for run in runs).replace("_x000D_", "").encode()
            self._spans.write(_SPAN.pack(self._texts.tell(), len(data)))
            self._texts.write(data)

    def __getitem__(self, index: int) -> str:
        self._spans.seek(index * _SPAN.size)
        start, size = _SPAN.unpack(self._spans.read(_SPAN.size))
        self._texts.seek(start)
        return self._texts.read(size).decode()


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def _rows(
    book: "ExcelReader", path: str, strings: _Strings, place: Place
) -> Iterator[tuple[Place, list[str]]]:
    from openpyxl.worksheet._reader import WorkSheetParser

    formats = {"epoch": book.wb.epoch, "date_formats": book.wb._date_formats}
    parser, last = WorkSheetParser(None, strings, data_only=True, **formats), 0
    try:
        with book.archive.open(path) as file:
            for element in _elements(file, f"{_MAIN}sheetData", f"{_MAIN}row"):
                with warnings.catch_warnings(action="ignore"):
                    number, cells = parser.parse_row(element)
                parser.row_dimensions.clear()
                texts = {c["column"]: _text(c["value"]) for c in cells if c["value"] is not None}
                width = min(max(texts, default=0), _MAX_COLUMNS)
                here = Place(place.file, "row", number, within=place.within)
                # A blank row is not stored, and may end a table.
                yield from [(here, [])] * (number > last + 1)
                yield here, [texts.get(column, "") for column in range(1, width + 1)]
                last = number
    except Exception as error:  # openpyxl lets the errors of zipfile and of XML out.
        raise Unreadable(f"{place.within} is damaged: {error}") from None


def _opened(file: IO[bytes], strings: _Strings) -> tuple["ExcelReader", list[tuple[str, str]]]:
    """The steps of `load_workbook` that the values need, and each sheet's title and path."""
    with needs_extra("xlsx"):
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet
        from openpyxl.xml.constants import SHARED_STRINGS

    book = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    book.read_manifest()
    book.read_workbook()
    apply_stylesheet(book.archive, book.wb)
    if part := book.package.find(SHARED_STRINGS):
        with book.archive.open(part.PartName[1:]) as texts:
            strings.fill(texts)
    return book, [(each.name, link.target) for each, link in book.parser.find_sheets()]


def read(source: Source, file: IO[bytes], of_sheet: SheetReader = sheet.read) -> Iterator[Item]:
    from tempfile import SpooledTemporaryFile

    with SpooledTemporaryFile(16 * CHUNK) as texts, SpooledTemporaryFile(16 * CHUNK) as spans:
        strings = _Strings(texts, spans)
        try:
            with warnings.catch_warnings(action="ignore"):
                book, sheets = _opened(file, strings)
        except MissingExtra as error:
            yield source.problem(str(error))
            return
        except Exception as error:
            yield source.problem(f"the workbook is damaged: {error}")
            return
        for title, path in sheets:
            place = Place(source.name, within=f"sheet {title}")
            try:
                yield from of_sheet(_rows(book, path, strings, place), source.settings)
            except Unreadable as error:
                yield source.problem(str(error))
