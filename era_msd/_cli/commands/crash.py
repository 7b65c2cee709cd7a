"""`era-msd crash`."""

import argparse
import math
from datetime import timedelta

from era_msd._cli import inputs
from era_msd._cli import options as values
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._wire.jsonform import dumps, time_text

SUMMARY = "compute the severity of a crash from EGTS data, or from a table of time, x, y and z"

_THRESHOLD = values.real(lambda value: 0 < value < math.inf, "is not above 0")


class _Examples(tuple[str, ...]):
    """Choices that admit any value. What reads it needs the extra, and so comes later."""

    def __contains__(self, value: object) -> bool:
        return True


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
    add("--threshold", type=_THRESHOLD, metavar="ASI15", help="ASI15_THRESHOLD; 1.8 by default")
    add("--object-id", type=int, metavar="N", help="whose records to take")
    add("--chained", action="store_true", help="subrecords with one ATM go on from one another")
    add(
        "--plot",
        metavar="FILE",
        help="draw the acceleration, ASI and the track: .png, .svg, .pdf or .jpg",
    )
    add("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace, console: Console) -> None:
    from era_msd._cli import output, profiles
    from era_msd.lab import crash

    if options.plot and not options.plot.lower().endswith((".png", ".svg", ".pdf", ".jpg")):
        raise BadUsage("--plot takes a file that ends in .png, .svg, .pdf or .jpg")
    try:
        profile = profiles.read(options, console)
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
        found = {name: getattr(result, name) for name in names}
        console.print(dumps({"kind": "crash", **found, "time": time, "notes": notes}))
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
        figure, suffix = crash.plot(profile, result), options.plot.rpartition(".")[2]
        with output.replacing(options.plot, inputs=options.inputs or ["-"]) as file:
            figure.savefig(file, format=suffix.lower(), dpi=100)
