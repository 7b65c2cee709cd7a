"""What findings add up to. Only a method with every step checked and sound has passed."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from era_msd._wire.describe import counted
from era_msd.lab._check.model import Finding
from era_msd.lab._check.reports import label
from era_msd.lab._report import words
from era_msd.lab._report.markup import both
from era_msd.lab._report.model import Trial
from era_msd.lab._report.words import Words

_MARKS: dict[str, tuple[str, Words]] = {
    "FAIL": ("fail", ("Не пройдено", "FAIL")),
    "WARN": ("warn", ("Замечание", "WARNING")),
    "NOT CHECKED": ("open", ("Не проверено", "NOT CHECKED")),
    "INCOMPLETE": ("open", ("Не завершено", "INCOMPLETE")),
    "PASS": ("pass", ("Пройдено", "PASS")),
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


def tally(findings: Iterable[Finding]) -> Counter[str]:
    return Counter(map(label, findings))


def verdict(counts: Counter[str]) -> str:
    if counts["FAIL"]:
        return "FAIL"
    if counts["NOT CHECKED"] or not counts.total():
        return "INCOMPLETE"
    return "WARN" if counts["WARN"] else "PASS"


def mark(name: str) -> str:
    kind, text = _MARKS[name]
    return f'<span class="mark {kind}">{both(text)}</span>'


def banner(trials: Sequence[Trial]) -> str:
    counts = tally(finding for trial in trials for finding in trial.findings)
    name = verdict(counts)
    failed, warned, unchecked = counts["FAIL"], counts["WARN"], counts["NOT CHECKED"]
    if failed:
        text = (
            f"Выявлены несоответствия: {failed}. Не проверено шагов: {unchecked}.",
            f"{counted(failed, 'step')} failed, and {unchecked} could not be checked.",
        )
    elif not any(trial.scenarios for trial in trials):
        name = "INCOMPLETE"
        text = (
            "Ошибок в сообщениях не найдено, но ни один метод испытаний не выполнялся.",
            "No error was found in the messages, but no test method was run.",
        )
    elif name == "INCOMPLETE":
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
