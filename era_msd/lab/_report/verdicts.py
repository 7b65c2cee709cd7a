"""What findings add up to. Only a method with every step checked and sound has passed."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from era_msd._wire.describe import counted
from era_msd.lab._check.formats import Label, label
from era_msd.lab._check.model import Finding
from era_msd.lab._report import words
from era_msd.lab._report.markup import both
from era_msd.lab._report.model import Trial
from era_msd.lab._report.words import Words

_MARKS: dict[Label, tuple[str, Words]] = {
    Label.FAIL: ("fail", ("Не пройдено", "FAIL")),
    Label.WARN: ("warn", ("Замечание", "WARNING")),
    Label.NOT_CHECKED: ("open", ("Не проверено", "NOT CHECKED")),
    Label.INCOMPLETE: ("open", ("Не завершено", "INCOMPLETE")),
    Label.PASS: ("pass", ("Пройдено", "PASS")),
}
GRAVITY = tuple(_MARKS)
"""The labels, from the gravest."""


class Part(NamedTuple):
    """The findings of one scenario in a trial or, without a name, of the rules that always hold."""

    name: str
    title: Words
    findings: Sequence[Finding]


def parts(trial: Trial) -> list[Part]:
    found: dict[str, list[Finding]] = {name: [] for name in (*trial.scenarios, "")}
    for finding in trial.findings:
        found.get(finding.rule.partition(".")[0], found[""]).append(finding)
    titles = {**words.SCENARIOS, "": words.GENERAL}
    return [Part(name, titles.get(name, (name, "")), own) for name, own in found.items()]


def tally(findings: Iterable[Finding]) -> Counter[Label]:
    return Counter(map(label, findings))


def verdict(counts: Counter[Label]) -> Label:
    if counts[Label.FAIL]:
        return Label.FAIL
    if counts[Label.NOT_CHECKED] or not counts.total():
        return Label.INCOMPLETE
    return Label.WARN if counts[Label.WARN] else Label.PASS


def mark(name: Label) -> str:
    kind, text = _MARKS[name]
    return f'<span class="mark {kind}">{both(text)}</span>'


def banner(trials: Sequence[Trial]) -> str:
    counts = tally(finding for trial in trials for finding in trial.findings)
    name = verdict(counts)
    failed, warned, unchecked = counts[Label.FAIL], counts[Label.WARN], counts[Label.NOT_CHECKED]
    if failed:
        text = (
            f"Выявлены несоответствия: {failed}. Не проверено шагов: {unchecked}.",
            f"{counted(failed, 'step')} failed, and {unchecked} could not be checked.",
        )
    elif not any(trial.scenarios for trial in trials):
        name = Label.INCOMPLETE
        text = (
            "Ошибок в сообщениях не найдено, но ни один метод испытаний не выполнялся.",
            "No error was found in the messages, but no test method was run.",
        )
    elif name == Label.INCOMPLETE:
        text = (
            f"В проверенных шагах несоответствий нет. Не проверено шагов: {unchecked}. "
            "Пока они не выполнены, соответствие не установлено.",
            f"No step that was checked failed, but {counted(unchecked, 'step')} could not be "
            "checked. Without those, conformity is not shown.",
        )
    else:
        text = (
            "Все шаги перечисленных ниже методов проверены, несоответствий нет.",
            "Every step of the methods below was checked, and none failed.",
        )
    if warned:
        text = f"{text[0]} Замечаний: {warned}.", f"{text[1]} Warnings: {warned}."
    return f'<div class="verdict">{mark(name)}<p>{both(text)}</p></div>'
