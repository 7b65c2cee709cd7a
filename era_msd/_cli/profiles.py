"""From the inputs of `crash` to a profile of acceleration. It needs the extra `crash`."""

import argparse
import os
from collections.abc import Iterator

from era_msd._cli import files, inputs, schemas, vendors
from era_msd._cli.console import BadUsage, Console
from era_msd._intake.origin import Place, place_text
from era_msd._intake.problems import ProblemKind
from era_msd._intake.reading import Input
from era_msd._intake.received import Received
from era_msd._intake.sources import Source
from era_msd.egts import AccelData, Packet
from era_msd.egts._logins import with_login
from era_msd.lab._motion import G
from era_msd.lab.crash import Profile, ProfileError
from era_msd.lab.crash._columns import Given
from era_msd.lab.crash._finder import Finder


def _packets(options: argparse.Namespace, console: Console, finder: Finder) -> Iterator[Packet]:
    """The tables of acceleration in a file go to the finder instead."""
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
            console.warn(place_text(place), "skipped its other sheets or files")
        elif item.kind is not ProblemKind.NOTICE:
            inputs.report(item, console)


def read(options: argparse.Namespace, console: Console) -> Profile:
    try:
        given = Given.parse(options.unit, options.time_unit, options.columns, options.timezone)
    except ProfileError as error:
        raise BadUsage(error) from None
    finder, step = Finder(given, options.table), given.unit or 1
    has_samples = False

    def packets() -> Iterator[Packet]:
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
