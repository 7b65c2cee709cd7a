"""`era-msd crash`."""

import argparse
import math
import os
from datetime import timedelta
from typing import TYPE_CHECKING

from era_msd._cli import files, inputs, schemas, vendors
from era_msd._cli import options as values
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._intake.origin import Place
from era_msd._intake.problems import ProblemKind
from era_msd._intake.reading import Input
from era_msd._intake.received import Received
from era_msd._intake.sources import Source
from era_msd._wire.jsonform import dumps, time_text

if TYPE_CHECKING:
    from collections.abc import Iterator

    from era_msd.egts import Packet
    from era_msd.lab.crash import Profile
    from era_msd.lab.crash._finder import Finder

SUMMARY = "compute the severity of a crash from EGTS data, or from a table of time, x, y and z"


class _Examples(tuple[str, ...]):
    """Choices that admit any value. What reads it needs the extra, and so comes later."""

    def __contains__(self, value: object) -> bool:
        return True


def _threshold(text: str) -> float:
    if not 0 < (value := values.decimal(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not above 0")
    return value


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    add = parser.add_argument
    add(
        "--unit",
        choices=_Examples(("g", "m/s2")),
        metavar="UNIT",
        help="of a table: g, m/s2, or a scale such as mg or '0.1 g'; for EGTS, one step, "
        "where g and m/s2 mean their tenths",
    )
    add("--time-unit", choices=("s", "ms", "us", "ns"), help="of a table")
    add("--columns", metavar="TIME,X,Y,Z", help="of a table: their headings, or numbers from 1")
    add("--table", metavar="NAME", help="which sheet, or which file of an archive")
    add("--threshold", type=_threshold, metavar="ASI15", help="ASI15_THRESHOLD; 1.8 by default")
    add("--object-id", type=int, metavar="N", help="whose records to take")
    add("--chained", action="store_true", help="subrecords with one ATM go on from one another")
    add(
        "--plot",
        metavar="FILE",
        help="draw the acceleration, ASI and the track: .png, .svg or .pdf",
    )
    add("--json", action="store_true", help="print one JSON object")


def _packets(options: argparse.Namespace, console: Console, finder: "Finder") -> "Iterator[Packet]":
    """The tables of acceleration in a file go to the finder instead."""
    from era_msd.egts import Packet
    from era_msd.egts._logins import with_login

    first, *others = inputs.or_standard_input(options.inputs)
    place = Place("" if first == "-" else first)
    if not others and (first == "-" or (os.path.exists(first) and not os.path.isdir(first))):
        schemas.register(options, console)
        vendors.apply(options)
        chunks, settings = files.chunks(first, console), inputs.settings(options)
        items = finder.read(Source(place.file, chunks, settings, finder.read))
        given = iter([Input(place, items)])
    else:
        given = inputs.given(options, console)
    for item in inputs.read(options, given, remarks=True):
        if isinstance(item, Received):
            if isinstance(content := item.content, Packet):
                yield with_login(content, item.object_id)
        elif not finder.has_table or item.origin.place != place:
            inputs.report(item, console)
        elif item.kind is ProblemKind.NO_MESSAGE:
            console.warn(str(place) or "standard input", "skipped its other sheets or files")
        elif item.kind is not ProblemKind.NOTICE:
            inputs.report(item, console)


def _profile(options: argparse.Namespace, console: Console) -> "Profile":
    from era_msd.egts import AccelData
    from era_msd.lab._motion import G
    from era_msd.lab.crash import Profile, ProfileError
    from era_msd.lab.crash._columns import Given
    from era_msd.lab.crash._finder import Finder

    try:
        given = Given.parse(options.unit, options.time_unit, options.columns, options.timezone)
    except ProfileError as error:
        raise BadUsage(error) from None
    finder, step = Finder(given, options.table), given.unit or 1
    has_samples = False

    def packets() -> "Iterator[Packet]":
        nonlocal has_samples
        for packet in _packets(options, console, finder):
            items = (item for record in packet.records for item in record.subrecords)
            has_samples = has_samples or any(isinstance(item, AccelData) for item in items)
            yield packet

    try:
        profile = Profile.from_packets(
            packets(),
            step_mps2=step / 10 if step in (1, G) else step,
            object_id=options.object_id,
            chained=options.chained,
        )
    except ProfileError as error:
        if has_samples:
            raise
        if not finder.has_table:
            raise ProfileError(f"{error}, and no table of time, x, y and z") from None
        if options.column:
            console.warn("--column", "is for tables of messages; --columns names time, x, y and z")
        return finder.profile()
    if finder.is_sure:
        raise ProfileError("there are both ACCEL_DATA and a table of acceleration; give one")
    for name in ("time_unit", "columns", "table"):
        if getattr(options, name):
            console.warn(f"--{name.replace('_', '-')}", "is for a table, and the input is EGTS")
    return profile


def run(options: argparse.Namespace, console: Console) -> None:
    from era_msd.lab import crash

    if options.plot and not options.plot.lower().endswith((".png", ".svg", ".pdf", ".jpg")):
        raise BadUsage("--plot takes a file that ends in .png, .svg, .pdf or .jpg")
    try:
        profile = _profile(options, console)
        result = crash.severity(profile, threshold=options.threshold or crash.THRESHOLD)
    except crash.ProfileError as error:
        raise BadInput(error) from None
    for warning in result.warnings:
        console.warn("", warning)
    notes = [
        *result.notes,
        *["some input could not be read, so the peak may be missing"] * console.status,
    ]
    time = profile.start and time_text(profile.start + timedelta(seconds=round(result.peak_s, 3)))
    if options.json:
        names = ("asi15", "severe", "severity", "peak_s", "filtered", "threshold", "warnings")
        values = {name: getattr(result, name) for name in names}
        console.print(dumps({"kind": "crash", **values, "time": time, "notes": notes}))
    else:
        verdict = "SEVERE" if result.severe else "light"
        # Rounding must not carry a light crash up to the threshold.
        asi15 = result.asi15 if result.severe else min(result.asi15, result.threshold - 0.001)
        console.print(f"ASI15     {asi15:.3f}: {verdict} (the threshold is {result.threshold:g})")
        console.print(f"Severity  {result.severity}, for the MSD")
        console.print(f"Peak      at {result.peak_s:.3f} s{f', {time}' if time else ''}")
        console.print(
            f"Samples   {len(profile.samples)}{', filtered with CFC 60' * result.filtered}"
        )
        for note in notes:
            console.print(f"Note      {note}")
    if options.plot:
        console.flush()
        crash.plot(profile, result).savefig(options.plot, dpi=100)
