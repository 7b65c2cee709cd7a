"""The tables of a protocol that come from its trials."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from enum import Enum, IntFlag

from msgspec import structs

from era_msd._intake.settings import Settings
from era_msd._wire.jsonform import flag_names
from era_msd.lab._check.formats import Label, label
from era_msd.lab._check.model import NO_CLAUSE, SOUND_RULE, Expected, Finding, Outcome
from era_msd.lab._report import verdicts, words
from era_msd.lab._report.exhibits import Exhibits
from era_msd.lab._report.figures import figures
from era_msd.lab._report.markup import BLANK, both, escaped, grid, heading, note, pairs, typed
from era_msd.lab._report.model import Trial
from era_msd.lab._report.verdicts import Part, mark
from era_msd.lab._report.words import Words

MAX_STEPS = 300
_STEP = ("Шаг и пункт", "Step and clause")
_TOLERANCES = {"radius_m": "position", "time_tolerance_s": "time"}
_SETTINGS = ("kind", "version", "long_oid", "smsc", "form", "column", "zone", "strict")
"""Those that the user gives, and needs in order to get the same findings again."""
_COUNTS = {
    Label.FAIL: ("не пройдено", "failed"),
    Label.WARN: ("замечаний", "warnings"),
    Label.NOT_CHECKED: ("не проверено", "not checked"),
    Label.PASS: ("пройдено", "passed"),
}


def _link(name: str) -> str:
    return f'<a href="#{name}">{name}</a>'


def _step(finding: Finding) -> str:
    clause = f"<small>{escaped(finding.clause)}</small>" if finding.clause != NO_CLAUSE else ""
    return escaped(finding.rule) + clause


def _sources(findings: Sequence[Finding]) -> str:
    """The standards that the steps cite, each once with its clauses."""
    cited: dict[str, dict[str, None]] = {}
    for whole in dict.fromkeys(
        finding.clause for finding in findings if finding.clause != NO_CLAUSE
    ):
        for citation in whole.split("; "):
            standard, _, clauses = citation.partition(", ")
            cited.setdefault(standard, {}).update(dict.fromkeys(re.split(", | and ", clauses)))
    lines = (", ".join(filter(None, (standard, *own))) for standard, own in cited.items())
    return "".join(f"<small>{escaped(line)}</small>" for line in lines)


def _summary_rows(trial: Trial, number: int) -> Iterator[list[str]]:
    parts = verdicts.parts(trial)
    general = verdicts.tally(parts[-1].findings)
    for index, part in enumerate(parts, 1):
        counts = verdicts.tally(part.findings)
        facts = [
            f"{russian} / <i>{english}</i>: {counts[key]}"
            for key, (russian, english) in _COUNTS.items()
            if counts[key]
        ]
        verdict = verdicts.verdict(counts)
        # A method cannot fare better than the messages that it rests on.
        if part.name and (shared := verdicts.verdict(counts + general)) != verdict:
            verdict = shared
            facts.append(f"с учётом / <i>with</i> {_link(f'T{number}.{len(parts)}')}")
        yield [
            _link(f"T{number}.{index}"),
            both(part.title) + _sources(part.findings),
            "<br>".join(facts),
            mark(verdict),
        ]


def summary(trials: Sequence[Trial]) -> str:
    heads = (("№", "No."), ("Метод", "Method"), ("Шаги", "Steps"), ("Результат", "Outcome"))
    rows = (row for n, trial in enumerate(trials, 1) for row in _summary_rows(trial, n))
    return grid("summary", heads, rows)


def _value(value: object) -> str:
    if isinstance(value, IntFlag):
        return ", ".join(flag_names(value))
    if isinstance(value, Enum):
        return str(value.name)
    if isinstance(value, tuple | list):
        return ", ".join(map(_value, value))
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _expected(expected: Expected) -> Iterator[tuple[Words, str]]:
    given = {name: value for name, value in expected.__rich_repr__() if value is not None}
    for name, value in given.items():
        if _TOLERANCES.get(name, name) in given:
            yield words.EXPECTED.get(name, (name, "")), escaped(_value(value))
    if expected.keys is not None:
        numbers = _value(sorted(expected.keys))
        yield ("Номера ключей", "Numbers of the keys"), escaped(numbers)


def _inputs(trial: Trial) -> Iterator[str]:
    yield heading(4, "", ("Исходные данные", "Input"))
    rows = (
        [escaped(seal.name), str(seal.size), f"<code>{seal.sha256}</code>"] for seal in trial.seals
    )
    if trial.seals:
        yield grid("inputs", (("Источник", "Source"), ("Байтов", "Bytes"), ("SHA-256", "")), rows)
    else:
        yield note(("Хеш исходных данных неизвестен.", "The hash of the input is not known."))
    usual, used = structs.asdict(Settings()), structs.asdict(trial.settings or Settings())
    changed = (name for name in _SETTINGS if used[name] != usual[name])
    if told := ", ".join(f"{name} = {_value(used[name])}" for name in changed):
        yield note((f"Параметры чтения: {told}.", f"Read with: {told}."))
    if trial.scenarios and trial.expected:
        yield heading(4, "", ("Ожидаемые значения", "Expected values"))
        values = list(_expected(trial.expected))
        yield pairs(values) if values else note(("Не заданы.", "None was given."))


def _steps(part: Part, exhibits: Exhibits) -> Iterator[str]:
    steps = [finding for finding in part.findings if finding.rule != SOUND_RULE]
    ranks = [verdicts.GRAVITY.index(label(finding)) for finding in steps]
    order = sorted(range(len(steps)), key=ranks.__getitem__)
    rows = [
        [
            _step(finding),
            f"{exhibits.message(finding)}<small>{exhibits.place(finding)}</small>",
            mark(label(finding)),
        ]
        for finding in (steps[n] for n in sorted(order[:MAX_STEPS]))
    ]
    if sound := [finding for finding in part.findings if finding.rule == SOUND_RULE]:
        text = (
            f"Сообщений без нарушений: {len(sound)}",
            f"Messages that break no rule: {len(sound)}",
        )
        rows.append([_step(sound[0]), both(text), mark(Label.PASS)])
    yield grid("steps", (_STEP, ("Что установлено", "Finding"), ("Результат", "Outcome")), rows)
    if cut := verdicts.tally(steps[n] for n in order[MAX_STEPS:]):
        russian, english = (
            ", ".join(f"{names[n]}: {cut[key]}" for key, names in _COUNTS.items() if cut[key])
            for n in (0, 1)
        )
        yield note((f"Не показаны шаги ({russian}).", f"Steps that are not shown ({english})."))


def results(trial: Trial, number: int, exhibits: Exhibits) -> Iterator[str]:
    yield heading(3, "", (f"Испытание {number}", f"Test {number}"))
    named = {("Наименование", "Title"): trial.title, ("Дата", "Date"): trial.date}
    if any(named.values()):
        yield pairs((name, typed(text)) for name, text in named.items() if text)
    yield from _inputs(trial)
    for index, part in enumerate(verdicts.parts(trial), 1):
        yield heading(4, f"T{number}.{index}", part.title, f"T{number}.{index}")
        yield from _steps(part, exhibits)
    if drawn := list(figures(trial)):
        yield heading(4, "", ("Графики", "Plots"))
        yield from drawn


def unchecked(trials: Sequence[Trial], exhibits: Sequence[Exhibits]) -> Iterator[str]:
    """A step that lacks the same thing for many messages is listed once."""
    found = Counter(
        (f"T{number}.{index}", _step(finding), own.message(finding))
        for number, (trial, own) in enumerate(zip(trials, exhibits, strict=True), 1)
        for index, part in enumerate(verdicts.parts(trial), 1)
        for finding in part.findings
        if finding.outcome is Outcome.NOT_CHECKED
    )
    rows = [
        [_link(name), step, text + f" (×{count})" * (count > 1), BLANK]
        for (name, step, text), count in found.items()
    ]
    if rows:
        heads = (("№", "No."), _STEP, ("Причина", "Reason"), ("Отметка", "The tester's note"))
        yield grid("unchecked", heads, rows[:MAX_STEPS])
    if (cut := len(rows) - MAX_STEPS) > 0:
        yield note((f"Не показано строк: {cut}.", f"Rows that are not shown: {cut}."))
    yield note(
        (
            "Методы, которых нет в разделе 5, программой не проверялись.",
            "The program checked no method that section 5 does not list.",
        )
    )
