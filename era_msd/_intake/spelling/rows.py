"""One row of any table, as pieces with their origin."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

from era_msd._intake import sip_framing, times
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import SHORTEST, Choice, Item, Medium, Piece, Skip, Standing
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.settings import Settings
from era_msd._intake.spelling import notation, roles
from era_msd._intake.spelling.lines import LineReader, choice
from era_msd._intake.spelling.peers import Peers
from era_msd._intake.spelling.readings import Radix, Reading, Readings
from era_msd._wire.patterns import lazy

Cell: TypeAlias = str | bytes
Row: TypeAlias = Mapping[str, Cell]
"""The cells that are not null, by their headings. A table without any has their numbers."""

_FEW = 16
"""With more cells of bytes in a row, none has the others among its columns."""
_VALUE = lazy(r"[-+]?\d(?:\S*$|[\d\W]*$|x)|\\N$")
_MAX_PEERS = 4096
_HEX = lazy(r"(?:\\{1,2}x|0x)?((?![01]{22})[0-9A-Fa-f]{22,}+)")
"""The usual cell, which has no other reading. Bits are hex digits too."""


def named(cells: Sequence[str]) -> list[str]:
    """Headings that are all different. An empty one is its number."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = cell.strip() or str(number)
        while name in names:
            name = f"{name} ({number})"
        names[name] = None
    return list(names)


def long_bytes(cell: str) -> Readings:
    """What a cell stands for, if that is enough for a message."""
    found = notation.alone(notation.normalised(cell)) if len(cell) >= 15 else ()
    return found if found and len(found[0].data) >= SHORTEST else ()


def names_bytes(cells: Sequence[str]) -> bool:
    """Whether a cell is a heading such as `raw` or `msd`."""
    return bool(roles.of(tuple(cell for cell in cells if len(cell) < 30)).data)


def is_heading(cells: Sequence[str]) -> bool:
    """Whether the cells are names, and not values. Beside a name of bytes, a few may be numbers."""
    places = [at for at, cell in enumerate(cells) if cell.strip()]
    filled = [cells[at].strip() for at in places]
    if not filled or 2 * len(filled) <= places[-1] - places[0] - 1:
        return False
    numbers = sum(_VALUE.match(cell) is not None for cell in filled)
    if numbers and (2 * numbers >= len(filled) or not names_bytes(filled)):
        return False
    return not any(len(cell) > 100 or _is_spelt(cell) for cell in filled)


def _is_spelt(cell: str) -> bool:
    """Any long word is base64, but hardly one with several digits."""
    found = long_bytes(cell) or [r for spot in notation.among(cell) for r in spot.readings[:1]]
    digits = len(re.findall(r"\d", cell)) > 2
    return any(len(r.data) >= SHORTEST and (r.radix is not Radix.BASE64 or digits) for r in found)


def _lines_of(cell: str) -> list[str | bytes]:
    """A SIP message is kept in one."""
    lines: list[str | bytes] = []
    for part in sip_framing.in_text(cell):
        lines += [part] if isinstance(part, bytes) else part.strip().split("\n")
    return lines


class _Like(NamedTuple):
    """What holds for all rows with these headings that have bytes in only the one column."""

    name: str
    known: roles.Roles
    standing: Standing
    about: list[str]
    """The headings that tell the peers."""
    peers: dict[tuple[str, ...], Peers]


class RowReader:
    """Reads the rows of one file in order."""

    def __init__(self, settings: Settings, lines: LineReader | None = None) -> None:
        self._settings = settings
        self._lines = lines or LineReader(settings)
        self._spelt: dict[str, Radix] = {}
        """The columns that have held bytes, so that a few in them are bytes too."""
        self._like: tuple[tuple[str, ...], _Like] | None = None

    def chosen(self, headings: Sequence[str]) -> str | None:
        """The heading that the setting `column` names."""
        wanted = (self._settings.column or "").lower()
        for name in headings if wanted else ():
            if wanted in (name.strip().lower(), name.lower().rpartition(".")[2]):
                return name
        number = int(wanted[:9]) if wanted.isascii() and wanted.isdigit() else 0
        return headings[number - 1] if 0 < number <= len(headings) else None

    def no_column(self, place: Place) -> Problem:
        cause = f"has no column {self._settings.column!r}"
        return Problem(ProblemKind.UNREADABLE, Origin(place), cause)

    def _readings(self, name: str, cell: Cell, expected: bool, stated: bool) -> Readings:
        if isinstance(cell, bytes):
            as_text = long_bytes(cell.decode()) if cell.isascii() and cell[:1] > b" " else ()
            return (*as_text, Reading(cell)) if cell else ()
        radix, form = self._spelt.get(name), self._settings.form
        if radix is Radix.HEX and (plain := _HEX.fullmatch(cell)) and not len(plain[1]) & 1:
            return (Reading(bytes.fromhex(plain[1])),)
        if not (stated or radix or len(cell) >= 15 or (expected and cell[:2] == "01")):
            return ()
        if roles.is_time_or_address(cell):
            return ()
        found = notation.alone(notation.normalised(cell), form, radix or Radix.HEX)
        # The first read of a connection may be short, and tells that the next ones are bytes.
        begins = expected and found and found[0].radix is Radix.HEX and found[0].data[:1] == b"\1"
        if not found or (len(found[0].data) < SHORTEST and not begins):
            return found if stated or expected or radix else ()
        certain = found[0].radix is not Radix.BASE64 or "=" in cell
        if certain and radix is not found[0].radix and len(self._spelt) < 4096:
            self._spelt[name], self._like = found[0].radix, None
        return found

    def _read_like(self, row: Row, place: Place, like: _Like) -> Piece | None:
        """The short way, if the one column is plain and no other can hold bytes."""
        others = dict(row)
        cell = others.pop(like.name)
        for text in others.values():
            if type(text) is not str or (len(text) >= 15 and not roles.is_time_or_address(text)):
                return None
        if isinstance(cell, bytes):
            data = cell if b"" < cell[:1] <= b" " else b""
        else:
            plain = _HEX.fullmatch(cell)
            data = bytes.fromhex(plain[1]) if plain and not len(plain[1]) & 1 else b""
        if not data:
            return None
        texts = cast("dict[str, str]", others)
        key = tuple(map(texts.__getitem__, like.about))
        if (who := like.peers.get(key)) is None:
            if len(like.peers) >= _MAX_PEERS:
                like.peers.clear()
            who = like.peers[key] = roles.peers_in(texts, like.known)
        moment = times.in_zone(roles.time_in(texts, like.known), self._settings.zone)
        origin = Origin(place, moment, who.sender, who.receiver, texts or None)
        return Piece(
            data, origin, self._lines.links.flow(who, like.name, Medium.CELLS), like.standing
        )

    def _learn(self, headings: tuple[str, ...], name: str, standing: Standing) -> None:
        others = tuple(each for each in headings if each != name)
        known = roles.of(others)
        if self._settings.form or known.data or not self._spelt.keys().isdisjoint(others):
            return
        if self._spelt.get(name, Radix.HEX) is Radix.HEX:
            self._like = headings, _Like(name, known, standing, roles.about_peers(known), {})

    def read(
        self, row: Row, place: Place, column: str | None = None, own: Row | None = None
    ) -> list[Item]:
        """Any cell may be bytes or a line of a log, unless `column` or `own` say which may."""
        headings = tuple(row)
        last, like = self._like or ((), None)
        like = like if last == headings else None
        allowed = like and column in (None, like.name) and like.name in (own or row)
        if like and allowed and (piece := self._read_like(row, place, like)):
            return [piece]
        known, stated = roles.of(headings), bool(column)
        cells = {name: row[name] for name in (column,) if name in row} if column else own or row
        spelt: dict[str, Readings] = {}
        wordy: list[str] = []
        for name, cell in cells.items():
            is_text = isinstance(cell, str)
            if (
                is_text
                and len(cell) < 15
                and not (stated or name in self._spelt or name in known.data)
            ):
                continue
            if found := self._readings(name, cell, name in known.data, stated):
                spelt[name] = found
            elif len(cell) > 21 and isinstance(cell, str) and not roles.is_time_or_address(cell):
                wordy.append(name)
        if not (spelt or wordy):
            return [Skip(Origin(place), "row")]
        texts = {n: c if isinstance(c, str) else c.hex().upper() for n, c in row.items()}
        moment = times.in_zone(roles.time_in(texts, known), self._settings.zone)
        who, rest = roles.peers_in(texts, known), None
        if len(spelt) + len(wordy) > _FEW:
            hidden = {*spelt, *wordy}
            rest = {name: text for name, text in texts.items() if name not in hidden}

        def origin(but: str) -> Origin:
            if (columns := rest) is None:
                columns = texts.copy()
                del columns[but]
            return Origin(place, moment, who.sender, who.receiver, columns or None)

        spots: list[tuple[Piece, ...]] = []
        for name, found in spelt.items():
            standing = Standing.ALONE if name in known.data else Standing.AMONG
            standing = Standing.STATED if stated else standing
            flow, here = self._lines.links.flow(who, name, Medium.CELLS), origin(name)
            spelling = [Piece(r.data, here, flow, standing, r.half, r.fault) for r in found]
            spots.append(tuple(spelling))
            if len(spelt) == 1 and not (wordy or like):
                self._learn(headings, name, standing)
        others: list[Item] = []
        for name in wordy:
            outer, lines = origin(name), _lines_of(texts[name])
            for line in lines:
                if isinstance(line, bytes):
                    flow = self._lines.links.flow(who, name, Medium.CELLS)
                    others.append(Piece(line, outer, flow, Standing.STATED))
                    continue
                for item in self._lines.read(line, outer):
                    # Lines may continue one another, so each must be judged after the one before.
                    if isinstance(item, Piece | Choice) and len(lines) == 1:
                        spots += item.spots if isinstance(item, Choice) else [(item,)]
                    elif not isinstance(item, Skip):
                        others.append(item)
        if spots:
            return [choice(spots), *others]
        has_bytes = any(isinstance(item, Piece | Choice) for item in others)
        return others if has_bytes else [Skip(Origin(place), "row"), *others]
