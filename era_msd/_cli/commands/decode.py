"""`era-msd decode`."""

import argparse
import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from era_msd._cli import inputs
from era_msd._cli import options as values
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._cli.views import cards
from era_msd._intake.received import Received
from era_msd._intake.settings import Calls

if TYPE_CHECKING:
    from era_msd._cli.views.rows import Rows

SUMMARY = "show what messages hold"

_FORMATS = ("text", "json", "csv", "geojson", "gpx", "parquet")
_SUFFIXES = {f".{name}": name for name in _FORMATS} | {".jsonl": "json", ".ndjson": "json"}
_NOT_WRITTEN = (".xlsx", ".xls", ".kml", ".kmz", ".tsv", ".gz", ".zip", ".xz", ".bz2")
"""Cards under such a name would be a file that nothing opens."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    about = "csv, geojson and gpx have the MSDs, positions and tracks; parquet has one --table"
    values.add_output(parser, _FORMATS, about=about, line="object")
    help = (
        "what Parquet or CSV holds; by default, Parquet has whichever of the first two comes first"
    )
    parser.add_argument("--table", choices=("msds", "positions", "sensors"), help=help)


class _Cards:
    def __init__(self, format: str) -> None:
        self._write = cards.as_text if format == "text" else cards.as_json
        self.has_output = False

    def lines(self, messages: Iterable[Received]) -> Iterator[str]:
        return self._write(self._shown(messages))

    def _shown(self, messages: Iterable[Received]) -> Iterator[Received]:
        for message in messages:
            self.has_output = True
            yield message


def _view(options: argparse.Namespace, console: Console) -> "_Cards | Rows":
    if options.format in ("text", "json"):
        return _Cards(options.format)
    from era_msd._cli.views.rows import Rows

    return Rows(options.format, options.table, console)


def _to_file(options: argparse.Namespace, console: Console) -> None:
    from era_msd._cli.output import replacing

    path, console.prints_results = options.output, False
    with replacing(path, inputs=options.inputs or ["-"]) as file:
        if options.format == "parquet":
            from era_msd import tables  # noqa: F401 (it explains a missing extra)
            from era_msd._cli.views import parquet

            written = bool(parquet.write(file, options, console))
        else:
            view = _view(options, console)
            for line in view.lines(inputs.sound(options, console)):
                file.write(line.encode())
                file.write(b"\n")
            written = view.has_output
        if console.status and not written:
            raise BadInput(f"nothing could be read, so {path} is not written")


def run(options: argparse.Namespace, console: Console) -> None:
    suffix = os.path.splitext(options.output or "")[1].lower()
    if not options.format and suffix in _NOT_WRITTEN:
        console.warn(options.output, f"no format has the suffix {suffix}, so it gets text")
    options.format = options.format or _SUFFIXES.get(suffix, "text")
    if options.format == "text" or (options.format, options.kind) == ("json", "sip"):
        options.calls = Calls.CONTROLS
    if options.table and options.format not in ("parquet", "csv"):
        raise BadUsage("--table goes with --format parquet or csv")
    if options.output not in (None, "-"):
        _to_file(options, console)
    elif options.format == "parquet":
        raise BadUsage("--format parquet needs -o FILE")
    else:
        if options.format != "text":
            console.use_utf8()
        console.print_all(_view(options, console).lines(inputs.sound(options, console)))
