"""The messages of a trial as evidence, and the links from findings to them."""

import re
from collections.abc import Iterator

from era_msd._intake.origin import moment_text
from era_msd._intake.reading import Read
from era_msd._intake.received import Received
from era_msd.egts._base import HIDDEN
from era_msd.lab._check.formats import Label, label
from era_msd.lab._check.model import SOUND_RULE, Finding
from era_msd.lab._report import secrets
from era_msd.lab._report.markup import escaped, note
from era_msd.lab._report.model import Trial
from era_msd.lab._report.verdicts import mark
from era_msd.lab._report.words import Words

MAX_MESSAGES = 200
MAX_BYTES = 2048
MAX_CARD_LINES = 100
_ROW = 32
_ONE_PAGE = 30
"""A message of more lines may go on to the next page."""
_RANKS = {Label.FAIL: 0, Label.WARN: 1}
_CITED, _OTHER = 2, 3


def _hex(data: bytes) -> list[str]:
    return [
        f"{at:04X}  " + "  ".join(filter(None, (data[n : n + 8].hex(" ") for n in starts))).upper()
        for at in range(0, len(data), _ROW)
        for starts in [range(at, at + _ROW, 8)]
    ]


def _block(kind: str, lines: list[str]) -> str:
    text = "\n".join(map(escaped, lines))
    return f'<pre class="{kind}">{text}</pre>' if lines else ""


def _facts(item: Read) -> str:
    """The other cells of a table's row are left out, since they may hold anything."""
    origin = item.origin
    facts = [str(origin.place) or "standard input"]
    facts += [moment_text(origin.time).replace("T", " ")] if origin.time is not None else []
    facts += [f"from {origin.sender}"] * bool(origin.sender)
    facts += [f"to {origin.receiver}"] * bool(origin.receiver)
    return " · ".join(f"<bdi>{escaped(fact)}</bdi>" for fact in facts)


class Exhibits:
    """Those that fail are chosen first, then those with warnings, then those that a step cites."""

    def __init__(self, trial: Trial, number: int) -> None:
        self._trial = number
        self._items = [i for i in trial.items or () if isinstance(i, Received) or i.carrier]
        self._ranks: dict[str, int] = {}
        for finding in trial.findings:
            if finding.rule != SOUND_RULE:
                rank = _RANKS.get(label(finding), _CITED)
                self._ranks[finding.where] = min(rank, self._ranks.get(finding.where, rank))
        self._places = [str(item.origin.place) for item in self._items]
        self._chosen = sorted(sorted(range(len(self._items)), key=self._rank)[:MAX_MESSAGES])
        self._at: dict[str, list[int]] = {}
        for index, place in enumerate(self._places):
            self._at.setdefault(place, []).append(index)
        self._printed = set(self._chosen)

    def _rank(self, index: int) -> int:
        # A finding without a place is about the test, and not about the start of standard input.
        place = self._places[index]
        return self._ranks.get(place, _OTHER) if place else _CITED

    def _name(self, index: int) -> str:
        return f"M{self._trial}.{index + 1}"

    def place(self, finding: Finding) -> str:
        """Its `where`, with links to the first messages there that are printed."""
        if not finding.where:
            return ""
        names = (self._name(n) for n in self._at.get(finding.where, [])[:8] if n in self._printed)
        links = "".join(f'<a href="#{name}">{name}</a> ' for name in names)
        return f"{links}<bdi>{escaped(finding.where)}</bdi>"

    def message(self, finding: Finding) -> str:
        text = finding.message
        for index in self._at.get(finding.where, [])[:8]:
            for secret in secrets.spellings(self._items[index]):
                text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", HIDDEN, text)
        return escaped(text)

    def _exhibit(self, index: int) -> str:
        item, name = self._items[index], self._name(index)
        card, parts, withheld = secrets.shown(item)
        if not isinstance(item, Received):
            card = [item.cause]
        rows, room = [], MAX_BYTES
        for part in parts:
            rows += _hex(part[:room])
            room -= len(part[:room])
        notes = [withheld] if withheld else []
        if cut := sum(map(len, parts)) - (MAX_BYTES - room):
            notes.append((f"Не показано байтов: {cut}.", f"Bytes that are not shown: {cut}."))
        if (cut := len(card) - MAX_CARD_LINES) > 0:
            notes.append((f"Не показано строк: {cut}.", f"Lines that are not shown: {cut}."))
        flag = "".join(mark(key) for key, rank in _RANKS.items() if rank == self._rank(index))
        kind = "exhibit" + " whole" * (len(card) + len(rows) <= _ONE_PAGE)
        return (
            f'<div class="{kind}" id="{name}"><p class="origin"><b>{name}</b>'
            f"<span>{_facts(item)}</span>{flag}</p>{_block('card', card[:MAX_CARD_LINES])}"
            f"{_block('hex', rows)}{''.join(map(note, notes))}</div>"
        )

    def count(self) -> Words:
        total, count = len(self._items), len(self._chosen)
        text = f"Показано сообщений: {count} из {total}.", f"Messages shown: {count} of {total}."
        if count < total:
            lost = sum(not self._rank(n) for n in range(total) if n not in self._printed)
            text = (
                f"{text[0]} В первую очередь отобраны сообщения с несоответствиями; "
                f"из них не показано: {lost}.",
                f"{text[1]} Those that fail were chosen first; {lost} of them are not shown.",
            )
        return text

    def html(self) -> Iterator[str]:
        return map(self._exhibit, self._chosen)
