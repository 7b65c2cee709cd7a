"""What the fields of subrecords mean: their properties, and what `create` takes."""

from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

import era_msd
from era_msd import EncodeError
from era_msd import egts as e
from tests.egts.test_subrecords import POS, VIN
from tests.support.examples import V3

TIME = datetime(2018, 7, 5, 20, 8, 53, tzinfo=UTC)


def test_position_in_human_units():
    human = {
        "time": TIME,
        "latitude": 45,
        "longitude": 90,
        "speed_kmh": 60.5,
        "heading": 300,
        "odometer_km": 0.1,
    }
    position = e.PosData.create(**human)
    assert position == e.PosData(**POS)
    assert position.position == pytest.approx((45, 90), abs=1e-7)
    assert (position.time, position.speed_kmh, position.altitude_m) == (TIME, 60.5, None)
    assert (
        replace(position, valid=False).position is replace(position, direction=511).heading is None
    )

    south = e.PosData.create(time=TIME, latitude=-90, longitude=-180, altitude_m=-28, heading=359.7)
    assert (south.latitude_raw, south.south, south.west) == (0xFFFFFFFF, True, True)
    assert (south.position, south.altitude_m, south.heading) == ((-90, -180), -28, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"latitude": 90.1}, "latitude: 90.1 is outside"),
        ({"speed_kmh": 1640}, "outside 0..1638.3"),
        ({"time": datetime(2009, 1, 1, tzinfo=UTC)}, "is outside 2010"),
        ({"south": True}, "together with south"),
    ],
)
def test_create_refuses(change, message):
    with pytest.raises(EncodeError, match=message):
        e.PosData.create(**{"time": TIME, "latitude": 0, "longitude": 0} | change)


def test_series_have_times():
    samples = [e.AccelSample.create(delay_ms=ms, x=9.8, y=0, z=-0.1) for ms in (5, 10)]
    data = e.AccelData.create(time=TIME, samples=samples)
    assert data.readings()[1] == (TIME + timedelta(milliseconds=15), pytest.approx(9.8), 0, -0.1)
    assert data.readings(step_mps2=0.980665)[0].x == pytest.approx(96.105, abs=1e-3)
    point = e.TrackPoint.create(delay_s=1.5, latitude=-1, longitude=2, speed_kmh=60.25, heading=5)
    track = e.TrackData.create(time=TIME, points=[point, e.TrackPoint(delay_raw=5)])
    assert track.times == [TIME + timedelta(seconds=1.5), TIME + timedelta(seconds=2)]
    assert [p.position for p in track.points] == [pytest.approx((-1, 2), abs=1e-7), None]
    assert point.speed_raw == 6025


def test_other_human_units():
    assert e.StateData.create(mode=e.TerminalMode.ERA, main_voltage=12.4).main_voltage_raw == 124
    assert (e.ExtPosData.create(hdop=1.5).hdop_raw, e.ExtPosData().hdop) == (150, None)
    assert e.LiquidLevelSensor(unit=e.LevelUnit.DECILITRES, level=505).litres == 50.5
    assert e.LiquidLevelSensor(level=505).litres is None
    old = e.MsdData.create(vin=VIN, latitude=55.75, longitude=-1, time=TIME, heading=90)
    assert (old.position, old.time, old.direction, old.position_trusted) == (
        (55.75, -1),
        TIME,
        45,
        True,
    )
    assert (e.MsdData(vin=VIN).position, e.MsdData(vin=VIN).time) == (None, None)


def test_raw_msd():
    msd = era_msd.decode(V3)
    assert e.RawMsdData.create(msd=msd) == e.RawMsdData(data=V3)
    assert e.RawMsdData(format=0, data=V3 + b"\0").msd == msd
    for broken in (e.RawMsdData(data=V3[:9]), e.RawMsdData(format=2, data=V3)):
        assert broken.msd is None
        assert isinstance(broken.error, era_msd.DecodeError)
