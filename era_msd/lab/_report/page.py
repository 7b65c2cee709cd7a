"""The protocol as a whole: the items of clause 5.5, and the messages as its annex."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from hashlib import sha256

import era_msd
from era_msd._wire.describe import printable
from era_msd.lab._report import results, style, verdicts
from era_msd.lab._report.details import Details
from era_msd.lab._report.exhibits import Exhibits
from era_msd.lab._report.markup import BLANK, both, escaped, grid, heading, note, pairs, typed
from era_msd.lab._report.model import Trial
from era_msd.lab._report.words import FIELDS, OPTIONAL

_BLANK_ROWS = 3
_FOOTER_NUMBER = 40
"""Characters of the protocol's number that fit beside the page's."""


def _head(number: str) -> Iterator[str]:
    short = printable(" ".join(number.split()))
    short = short[:_FOOTER_NUMBER] + "…" * (len(short) > _FOOTER_NUMBER)
    sheet = style.sheet(f"Протокол / Protocol № {short or '_' * 16}")
    digest = b64encode(sha256(sheet.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"
    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{escaped(f'Протокол испытаний / Test protocol {short}'.strip())}</title>"
    yield f"<style>{sheet}</style>\n</head>"


def _fields(details: Details, name: str) -> str:
    given = details.tables[name]
    return pairs(
        (label, typed(given.get(key, "")))
        for key, label in FIELDS[name].items()
        if key != "conclusion" and (given.get(key) or key not in OPTIONAL)
    )


def _equipment(details: Details) -> Iterator[str]:
    fields = FIELDS["equipment"]
    listed = details.equipment or ({},) * _BLANK_ROWS
    rows = ([typed(item.get(key, "")) for key in fields] for item in listed)
    yield grid("equipment", fields.values(), rows)
    program = f"era-msd {era_msd.__version__}"
    yield note(
        (f"Записи обработаны программой {program}.", f"Recordings were judged by {program}.")
    )


def _closing(trials: Sequence[Trial], details: Details) -> Iterator[str]:
    yield '<div class="closing">'
    yield heading(2, "8", ("Заключение", "Conclusion"))
    yield heading(4, "", ("Итог автоматической проверки", "What the program found"))
    yield verdicts.banner(trials)
    yield heading(4, "", FIELDS["protocol"]["conclusion"])
    conclusion = details.tables["protocol"].get("conclusion")
    yield f'<div class="conclusion">{typed(conclusion) if conclusion else BLANK * 3}</div>'
    roles = {
        "tester": ("Испытания провёл", "Tested by"),
        "head": ("Руководитель лаборатории", "Head of the lab"),
    }
    rows = (
        [both(role), *(typed(details.tables[name].get(key, "")) for key in FIELDS[name]), BLANK]
        for name, role in roles.items()
    )
    yield grid("signatures", (("", ""), *FIELDS["head"].values(), ("Подпись", "Signature")), rows)
    yield f'<div class="stamp">{both(("М. П.", "Seal"))}</div>\n</div>'


def _body(trials: Sequence[Trial], details: Details) -> Iterator[str]:
    exhibits = [Exhibits(trial, number) for number, trial in enumerate(trials, 1)]
    title = "Протокол испытаний и измерений", "Test protocol to GOST 33467-2023, clause 5.5"
    yield f"<h1>{both(title)}</h1>"
    yield _fields(details, "protocol")
    yield verdicts.banner(trials)
    yield heading(2, "1", ("Испытательная лаборатория", "Test laboratory"))
    yield _fields(details, "laboratory")
    yield heading(2, "2", ("Испытуемый образец", "Sample"))
    yield _fields(details, "sample")
    yield heading(2, "3", ("Условия испытаний", "Conditions"))
    yield _fields(details, "conditions")
    yield heading(2, "4", ("Оборудование и средства измерений", "Equipment and instruments"))
    yield from _equipment(details)
    yield '<div class="whole">'
    yield heading(2, "5", ("Методы испытаний и итоги", "Methods and outcomes"))
    method = (
        "Записанные сообщения образца декодированы и сопоставлены с требованиями указанных "
        "пунктов и с ожидаемыми значениями. Чего запись показать не может, названо в разделе 7.",
        "The sample's recorded messages were decoded, and compared with the clauses named and "
        "with the expected values. Section 7 lists what a recording cannot show.",
    )
    yield f'<p class="note lead">{both(method)}</p>'
    yield results.summary(trials) + "</div>"
    yield heading(2, "6", ("Результаты по шагам", "Results by step"))
    for number, trial in enumerate(trials, 1):
        yield from results.results(trial, number, exhibits[number - 1])
    yield heading(2, "7", ("Что не проверено", "What was not checked"))
    yield from results.unchecked(trials, exhibits)
    yield from _closing(trials, details)
    yield '<div class="annex">'
    yield heading(2, "", ("Приложение. Сообщения", "Annex. The messages"))
    for number, trial in enumerate(trials, 1):
        own = exhibits[number - 1]
        lost = "Сообщения не сохранены.", "The messages were not kept."
        name = heading(3, "", (f"Испытание {number}", f"Test {number}"))
        yield f'<div class="lead">{name}{note(lost if trial.items is None else own.count())}</div>'
        yield from own.html()
    yield "</div>"


def page(trials: Sequence[Trial], details: Details) -> str:
    """The same trials and details give the same text: it has no time of its own making."""
    head = _head(details.tables["protocol"].get("number", ""))
    return "\n".join([*head, "<body>", *_body(trials, details), "</body>\n</html>"])
