"""Prints the EGTS packets of a made-up frontal crash, for `era-msd crash` and `era-msd check`."""

import math
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from era_msd import EraData, Msd, Propulsion, egts

G = 9.80665
CRASH = datetime(2026, 1, 31, 12, 0, 5, tzinfo=UTC)


def sample(ms: int, delay_ms: int) -> egts.AccelSample:
    """A half sine of 30 g for 100 ms, a smaller one across, and the ringing of the body."""
    pulse = math.sin(math.pi * ms / 100) if 0 <= ms <= 100 else 0
    ringing = 3 * pulse * math.sin(ms / 2)
    return egts.AccelSample.create(
        delay_ms=delay_ms, x=(ringing - 30 * pulse) * G, y=6 * pulse * G, z=(1 + ringing) * G
    )


def profile(times: range) -> egts.AccelData:
    """The times are in ms from the crash. A subrecord counts from a whole second."""
    second = times[0] // 1000
    samples = [sample(ms, ms - before) for before, ms in pairwise([1000 * second, *times])]
    return egts.AccelData.create(time=CRASH + timedelta(seconds=second), samples=samples)


def point(second: int) -> egts.TrackPoint:
    """A bend to the right at 54 km/h, and then a standstill."""
    angle = (min(second, 0) + 60) / 60
    return egts.TrackPoint.create(
        delay_s=1 if second > -60 else 0,
        latitude=55.75 + 0.0081 * math.sin(angle),
        longitude=37.62 + 0.0144 * (1 - math.cos(angle)),
        speed_kmh=54 if second <= 0 else 0,
        heading=round(math.degrees(angle)),
    )


msd = Msd.create(
    vin="XTA21099012345678",
    automatic=True,
    propulsion=Propulsion.GASOLINE,
    time=CRASH,
    latitude=point(0).latitude,
    longitude=point(0).longitude,
    heading=point(0).heading,
    additional_data=EraData(severity=231),
)
subrecords = [
    egts.RawMsdData.create(msd=msd),
    *map(profile, (range(-3500, -1000, 10), range(-1000, 0, 10), range(250))),
    egts.TrackData.create(
        time=CRASH - timedelta(seconds=60), points=[point(second) for second in range(-60, 11)]
    ),
]
for number, item in enumerate(subrecords):
    record = egts.Record(number=number, service=egts.Service.ECALL, subrecords=(item,))
    print(egts.encode(egts.Packet(packet_id=number, records=(record,))).hex().upper())
