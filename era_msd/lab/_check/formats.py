"""Findings as lines of text, of JSON, or of JUnit XML."""

from collections import Counter
from collections.abc import Iterable, Iterator
from enum import StrEnum
from html import escape
from typing import Protocol

from msgspec import structs

from era_msd._wire.describe import counted, printable
from era_msd._wire.jsonform import dumps
from era_msd.lab._check.model import NO_CLAUSE, SOUND_RULE, Finding, Outcome


class Label(StrEnum):
    """What a report calls a finding. INCOMPLETE is only for several together."""

    FAIL = "FAIL"
    WARN = "WARN"
    NOT_CHECKED = "NOT CHECKED"
    INCOMPLETE = "INCOMPLETE"
    PASS = "PASS"


class Spool(Protocol):
    """Keeps lines until they are wanted. A list does."""

    def append(self, line: str, /) -> None: ...

    def __iter__(self) -> Iterator[str]: ...


def label(finding: Finding) -> Label:
    if finding.outcome is Outcome.FAILED:
        return Label.FAIL if finding.fails else Label.WARN
    return Label.PASS if finding.outcome is Outcome.PASSED else Label.NOT_CHECKED


def as_text(findings: Iterable[Finding]) -> Iterator[str]:
    """A message that breaks no rule is only counted."""
    counts: Counter[Label] = Counter()
    for finding in findings:
        counts[name := label(finding)] += 1
        if finding.rule != SOUND_RULE:
            place = f"{finding.where}: " if finding.where else ""
            clause = f" [{finding.clause}]" if finding.clause != NO_CLAUSE else ""
            yield printable(f"{name:<11} {finding.rule}: {place}{finding.message}{clause}")
    yield (
        f"{counts[Label.FAIL]} failed, {counted(counts[Label.WARN], 'warning')}, "
        f"{counts[Label.PASS]} passed, {counts[Label.NOT_CHECKED]} not checked"
    )


def as_json(findings: Iterable[Finding]) -> Iterator[str]:
    return (dumps({"kind": "finding", **structs.asdict(finding)}) for finding in findings)


def _xml(text: str) -> str:
    """In ASCII, so that it is right in any encoding of the output."""
    return escape(printable(text)).encode("ascii", "xmlcharrefreplace").decode()


def as_junit(findings: Iterable[Finding], spool: Spool) -> Iterator[str]:
    """What is not checked is skipped. A warning passes, with its text as output."""
    counts: Counter[Label] = Counter()
    for finding in findings:
        counts[word := label(finding)] += 1
        text = _xml(f"{finding.message} [{finding.clause}]")
        body = {
            Label.FAIL: f'<failure type="{finding.severity}" message="{text}"/>',
            Label.NOT_CHECKED: f'<skipped message="{text}"/>',
            Label.WARN: f"<system-out>warning: {text}</system-out>",
        }.get(word, "")
        name = _xml(f"{finding.rule} {finding.where}".strip())
        spool.append(f'    <testcase classname="{finding.rule}" name="{name}">{body}</testcase>')
    failed, skipped = counts[Label.FAIL], counts[Label.NOT_CHECKED]
    totals = f'tests="{counts.total()}" failures="{failed}" errors="0" skipped="{skipped}"'
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield f"<testsuites {totals}>"
    yield f'  <testsuite name="era-msd check" {totals}>'
    yield from spool
    yield "  </testsuite>"
    yield "</testsuites>"
