"""The acceleration of a vehicle over time, from EGTS or from a table."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Self

from msgspec import Struct

from era_msd import Position, egts
from era_msd._intake.formats import grids
from era_msd.egts._packet import with_object_ids
from era_msd.lab.crash._base import MAX_SAMPLES, ProfileError, Sample
from era_msd.lab.crash._columns import Given
from era_msd.lab.crash._table import samples_of

_ENDS = "\r\n"


class Profile(Struct, frozen=True, kw_only=True):
    """Samples of time in seconds and of x, y and z in m/s², in order of time.

    Attributes:
        start: What time 0 is, if that is known.
        track: Times on the same scale, with the vehicle's place at each.
        warnings: What was skipped or overruled in reading a table.
    """

    samples: tuple[Sample, ...]
    start: datetime | None = None
    track: tuple[tuple[float, Position], ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_packets(
        cls,
        packets: Iterable[egts.Packet],
        *,
        step_mps2: float = 0.1,
        object_id: int | None = None,
        chained: bool = False,
    ) -> Self:
        """Join all ACCEL_DATA and TRACK_DATA. A subrecord that came twice counts once.

        Args:
            step_mps2: The m/s² in one step of a sample. The standard has 0.1; some units use 0.1 g.
            object_id: Whose records to take, if the packets hold those of several objects.
            chained: Whether a subrecord with the same ATM as the one before goes on from its last
                sample. By the standard, it starts from ATM again.
        """
        items = _subrecords(packets, object_id, chained)
        parts = [item for item in items if isinstance(item, egts.AccelData)]
        if not parts:
            raise ProfileError("there is no ACCEL_DATA")
        step = step_mps2
        origin = min(part.timestamp for part in parts)
        runs: list[list[Sample]] = []
        ms = 0
        for index, part in enumerate(parts):
            if not (chained and index and part.timestamp == parts[index - 1].timestamp):
                ms = 1000 * (part.timestamp - origin)
            runs.append(
                [
                    ((ms := ms + s.delay_ms) / 1000, s.x_raw * step, s.y_raw * step, s.z_raw * step)
                    for s in part.samples
                ]
            )
        runs.sort(key=lambda run: (run[0][0], run[-1][0]))
        if any(after[0][0] < before[-1][0] for before, after in pairwise(runs)):
            raise ProfileError(
                "subrecords overlap in time; if each goes on from the last, give --chained"
            )
        start = next(part.time for part in parts if part.timestamp == origin)
        track = sorted(
            ((time - start).total_seconds(), position)
            for item in items
            if isinstance(item, egts.TrackData)
            for time, point in zip(item.times, item.points, strict=True)
            if (position := point.position)
        )
        return cls(
            samples=tuple(sample for run in runs for sample in run), start=start, track=tuple(track)
        )

    @classmethod
    def from_csv(
        cls,
        lines: Iterable[str],
        *,
        unit: str | None = None,
        time_unit: str | None = None,
        columns: Sequence[str | int] | None = None,
    ) -> Self:
        """Read the columns time, x, y and z by their headings, or without any in that order.

        An argument overrules a heading, and `warnings` then says so.

        Args:
            unit: What 1 stands for in x, y and z, such as `g`, `m/s2`, `mg` or `0.1 g`.
            time_unit: `s`, `ms`, `us` or `ns`.
            columns: The headings of time, x, y and z, or their numbers from 1.
        """
        given = Given.parse(unit, time_unit, columns)
        table = samples_of(grids.of_text((f"{line.rstrip(_ENDS)}\n" for line in lines), ""), given)
        return cls(samples=table.samples, start=table.start, warnings=table.warnings)


def _subrecords(
    packets: Iterable[egts.Packet], wanted: int | None, chained: bool
) -> list[egts.Subrecord]:
    found: dict[object, egts.Subrecord] = {}
    objects, terminals, count = set(), set(), 0
    for packet in packets:
        for object_id, record in with_object_ids(packet):
            terminals |= {
                s.terminal_id for s in record.subrecords if isinstance(s, egts.TermIdentity)
            }
            for index, item in enumerate(record.subrecords if wanted in (None, object_id) else ()):
                if isinstance(item, egts.AccelData | egts.TrackData):
                    objects.add(object_id)
                    # In a chain, two equal subrecords may well be two stretches of time.
                    found[(record.number, index, item) if chained else item] = item
                    if (count := count + len(getattr(item, "samples", "1"))) > MAX_SAMPLES:
                        raise ProfileError(f"there are more than {MAX_SAMPLES} samples")
    if len(named := sorted(number for number in objects if number is not None)) > 1:
        raise ProfileError(
            f"the data are of {len(named)} objects, such as {named[0]}; give --object-id"
        )
    if None in objects and len(terminals) > 1:
        raise ProfileError(f"{len(terminals)} terminals log in; give the data of one")
    return list(found.values())
