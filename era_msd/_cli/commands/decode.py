"""`era-msd decode`."""

import argparse
import os
import sys
from collections.abc import Iterable, Iterator

from era_msd._cli import inputs
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._cli.views import cards
from era_msd._intake.received import Received
from era_msd._intake.settings import Calls

SUMMARY = "show what messages hold"

_FORMATS = ("text", "json", "csv", "geojson", "gpx", "parquet")
_SUFFIXES = {f".{name}": name for name in _FORMATS} | {".jsonl": "json", ".ndjson": "json"}
_NOT_WRITTEN = (".xlsx", ".xls", ".kml", ".kmz", ".tsv", ".gz", ".zip", ".xz", ".bz2")
"""Cards under such a name would be a file that nothing opens."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    help = (
        "by default the suffix of -o tells, or else it is text; "
        "csv, geojson and gpx have the MSDs, positions and tracks; parquet has one --table"
    )
    parser.add_argument("--format", choices=_FORMATS, help=help)
    parser.add_argument(
        "--json", dest="format", action="store_const", const="json", help="one object a line"
    )
    help = "write to this file, which appears only once it is whole"
    parser.add_argument("-o", "--output", metavar="FILE", help=help)
    help = (
        "what Parquet or CSV holds; by default, Parquet has whichever of the first two comes first"
    )
    parser.add_argument("--table", choices=("msds", "positions", "sensors"), help=help)


class _Run:
    def __init__(self, options: argparse.Namespace, console: Console) -> None:
        self._options, self._console = options, console
        self.has_output = False

    def _shown(self, messages: Iterable[Received]) -> Iterator[Received]:
        for message in messages:
            self.has_output = True
            yield message

    def _placed(self, messages: Iterable[Received]) -> Iterator[Received]:
        from era_msd._wire.scans import pick
        from era_msd.egts import Packet, RawMsdData, _base
        from era_msd.lab._outputs.rows import has_rows

        with_msds = _base.declared(RawMsdData)
        for message in messages:
            self.has_output = self.has_output or has_rows(message.content)
            yield message
            packet = message.message if type(message.message) is Packet else message.content
            if isinstance(packet, Packet) and pick(packet.records, with_msds, "subrecords"):
                for record in packet.records:
                    for error in filter(
                        None, (s.error for s in pick(record.subrecords, with_msds))
                    ):
                        cause = f"record {record.number}: the MSD is malformed: {error}"
                        self._console.error(message.origin.place, cause)

    def _headed(self, lines: Iterator[str]) -> Iterator[str]:
        yield next(lines)
        for line in lines:
            self.has_output = True
            yield line

    def lines(self) -> Iterator[str]:
        messages, format = inputs.sound(self._options, self._console), self._options.format
        if format in ("text", "json"):
            return (cards.as_text if format == "text" else cards.as_json)(self._shown(messages))
        if self._options.table:
            from era_msd.lab._outputs.csv import table_lines

            return self._headed(table_lines(self._placed(messages), self._options.table))
        from era_msd import lab

        writers = {"csv": lab.to_csv, "geojson": lab.to_geojson, "gpx": lab.to_gpx}
        return writers[format](self._placed(messages))


def _is_file(argument: str, path: str) -> bool:
    try:
        given = os.fstat(sys.stdin.fileno()) if argument == "-" else os.stat(argument)
    except (OSError, ValueError, AttributeError):
        return False
    return os.path.samestat(given, os.stat(path))


def _to_file(options: argparse.Namespace, console: Console) -> None:
    from era_msd._cli.views.file import replacing

    path, console.prints_results = options.output, False
    if os.path.isfile(path) and any(_is_file(name, path) for name in options.inputs or ["-"]):
        raise BadUsage(f"{path} is an input, and would be replaced")
    with replacing(path) as file:
        if options.format == "parquet":
            from era_msd import tables  # noqa: F401 (it explains a missing extra)
            from era_msd._cli.views import parquet

            written = bool(parquet.write(file, options, console))
        else:
            run = _Run(options, console)
            for line in run.lines():
                file.write(line.encode())
                file.write(b"\n")
            written = run.has_output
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
        console.print_all(_Run(options, console).lines())
