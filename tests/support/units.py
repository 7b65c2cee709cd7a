"""What a unit under test sends, and recordings of it."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from msgspec.structs import replace

import era_msd
from era_msd import Msd, egts, lab
from era_msd.lab._check.run import findings

TIME = datetime(2026, 1, 31, 12, tzinfo=UTC)
VIN, OTHER_VIN = "XTA210990Y1234567", "WDB12345678901234"
GOOD = Msd.create(
    vin=VIN,
    latitude=55.75,
    longitude=37.62,
    time=TIME,
    heading=90,
    propulsion=era_msd.Propulsion.DIESEL,
)
EXPECTED = lab.Expected(
    vin=VIN,
    position=(55.751, 37.62),
    time=TIME,
    heading=91,
    vehicle_type=era_msd.VehicleType.M1,
    propulsion=era_msd.Propulsion.DIESEL,
    period_s=10,
    keys={0: b"key"},
)
NOTHING = lab.Expected()
STAND, UNIT, OTHER_UNIT = "198.51.100.1:20629", "192.0.2.10:40001", "192.0.2.11:40001"


def msd(**changes):
    return era_msd.encode(replace(GOOD, **changes))


def wrap(service, *items, number=1, **fields):
    record = egts.Record(number=number, service=service, subrecords=items, **fields)
    return egts.Packet(packet_id=number, records=[record])


def sent(*arguments, **fields):
    return egts.encode(wrap(*arguments, **fields))


def fix(second, **changes):
    fields = {"latitude": 55.75, "longitude": 37.62, "heading": 90, "altitude_m": 150} | changes
    return egts.PosData.create(time=TIME + timedelta(seconds=second), **fields)


class At(NamedTuple):
    """A line of a log."""

    second: float
    data: bytes
    sender: str = ""
    receiver: str = ""

    def __str__(self):
        time = (TIME + timedelta(seconds=self.second)).isoformat(timespec="milliseconds")
        peers = f"{self.sender} -> {self.receiver} " if self.sender else ""
        return f"{time} {peers}{self.data.hex()}"


def with_outcome(found, outcome):
    return {finding.rule for finding in found if finding.outcome == outcome}


def judged(scenario, lines, expected=EXPECTED):
    """The findings on a file, in which a line is bytes or an `At`."""
    text = "".join(f"{line.hex() if isinstance(line, bytes) else line}\n" for line in lines)
    return list(findings(lab.read(text.encode()), scenario, expected))


def failed(scenario, lines, expected=EXPECTED):
    """The names of the rules that fail, with `?` after those that only warn."""
    return {
        finding.rule.removeprefix(f"{scenario}.") + "?" * (not finding.fails)
        for finding in judged(scenario, lines, expected)
        if finding.outcome == "failed" and (finding.fails or finding.rule.startswith(scenario))
    }
