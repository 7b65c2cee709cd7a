"""Runs the tests, and writes their findings in a format."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from tempfile import SpooledTemporaryFile
from typing import IO

from msgspec.structs import replace

from era_msd._cli import inputs
from era_msd._cli.checking.plan import Test
from era_msd._cli.checking.seals import Seals
from era_msd._cli.console import Console
from era_msd._cli.output import replacing
from era_msd.lab._check import formats as reports
from era_msd.lab._check import run
from era_msd.lab._check.model import Expected, Finding
from era_msd.lab._report.details import Details
from era_msd.lab._report.model import Trial
from era_msd.lab._report.page import page

Tests = Sequence[tuple[Test, Expected]]


class _Spool:
    def __init__(self, file: IO[str]) -> None:
        self._file = file

    def append(self, line: str) -> None:
        self._file.write(line + "\n")

    def __iter__(self) -> Iterator[str]:
        self._file.seek(0)
        return (line.rstrip("\n") for line in self._file)


def _noted(found: Iterable[Finding], console: Console) -> Iterator[Finding]:
    for finding in found:
        console.status |= finding.fails
        yield finding


def _findings(tests: Tests, console: Console) -> Iterator[Finding]:
    for test, expected in tests:
        items = inputs.read(test.options, inputs.given(test.options, console))
        for found in _noted(run.findings(items, test.options.scenario, expected), console):
            yield replace(found, where=test.name) if test.name and not found.where else found


def _trial(test: Test, expected: Expected, console: Console) -> Trial:
    options, seals = test.options, Seals()
    items = list(inputs.read(options, inputs.given(options, console, seals)))
    return Trial(
        list(_noted(run.findings(items, options.scenario, expected), console)),
        run.named(options.scenario),
        items,
        seals.close(),
        expected,
        inputs.settings(options),
        test.title,
        test.date,
    )


def _lines(format: str, tests: Tests, details: Details, console: Console) -> Iterator[str]:
    if format == "html":
        yield page([_trial(*test, console) for test in tests], details)
    elif format == "junit":
        with SpooledTemporaryFile(2**20, "w+", encoding="ascii") as file:
            yield from reports.as_junit(_findings(tests, console), _Spool(file))
    else:
        writer = reports.as_json if format == "json" else reports.as_text
        yield from writer(_findings(tests, console))


def _sources(options: argparse.Namespace) -> list[str]:
    return [*(options.inputs or ["-"]), *filter(None, (options.keys, options.details))]


def write(options: argparse.Namespace, tests: Tests, details: Details, console: Console) -> None:
    path, lines = options.output, _lines(options.format, tests, details, console)
    if path in (None, "-"):
        if options.format != "text":
            console.use_utf8()
        for line in lines:
            console.print(line)
        return
    sources = (name for test, _ in tests for name in _sources(test.options))
    console.prints_results = False
    with replacing(path, inputs=sources) as file:
        file.writelines(f"{line}\n".encode(errors="backslashreplace") for line in lines)
    if console.status:
        console.error(path, "is written, and has steps that failed")
