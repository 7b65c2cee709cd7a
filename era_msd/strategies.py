"""Hypothesis strategies for messages, for your own tests. They need the extra `strategies`.

Every value that they draw can be encoded.
"""

from collections.abc import Collection
from typing import TypeVar

from era_msd import (
    AdditionalData,
    CoordinateSystem,
    CrashInfo,
    Delta,
    DeltaV,
    Diagnostics,
    Era2011Data,
    EraData,
    EuroNcapData,
    ImpactLocation,
    MobileCell,
    Msd,
    Propulsion,
    VehicleType,
    encode,
)
from era_msd._msd import values
from era_msd._msd.additional import SCHEMAS
from era_msd._wire.extras import needs_extra

with needs_extra("strategies"):
    from hypothesis import strategies as st

from era_msd.egts._strategies import encoded_packets, packets, records, subrecords

__all__ = [
    "additional_data",
    "deltas",
    "encoded_msds",
    "encoded_packets",
    "era_2011_data",
    "era_data",
    "euro_ncap_data",
    "msds",
    "packets",
    "records",
    "subrecords",
    "vins",
]


_Flags = TypeVar("_Flags", Diagnostics, CrashInfo)


def _flags(
    cls: type[_Flags], flag: st.SearchStrategy[bool | None], without: Collection[str] = ()
) -> st.SearchStrategy[_Flags]:
    return st.builds(cls, **{name: flag for name in cls.__struct_fields__ if name not in without})


def vins() -> st.SearchStrategy[str]:
    return st.text("0123456789ABCDEFGHJKLMNPRSTUVWXYZ", min_size=17, max_size=17)


def deltas() -> st.SearchStrategy[Delta]:
    return st.builds(Delta, st.integers(-512, 511), st.integers(-512, 511))


def era_data() -> st.SearchStrategy[EraData]:
    """Blocks for OID 1.4.1 and, with a coordinate system, for 1.4.2."""
    flag = st.sampled_from([None, False, True])
    return st.builds(
        EraData,
        severity=st.none() | st.integers(0, 2047),
        diagnostics=st.none() | _flags(Diagnostics, flag),
        crash_info=st.none() | _flags(CrashInfo, flag),
        coordinate_system=st.sampled_from([None, *CoordinateSystem]),
    )


def euro_ncap_data() -> st.SearchStrategy[EuroNcapData]:
    speed = st.integers(-255, 255)
    return st.builds(
        EuroNcapData,
        impact=st.sampled_from(ImpactLocation),
        rollover=st.none() | st.booleans(),
        delta_v=st.builds(DeltaV, range_limit_kmh=st.integers(100, 255), x_kmh=speed, y_kmh=speed),
    )


def era_2011_data() -> st.SearchStrategy[Era2011Data]:
    octet, word = st.integers(0, 255), st.integers(0, 65535)
    cell = st.builds(
        MobileCell,
        mcc=st.integers(0, 999),
        mnc=st.integers(0, 16383),
        lac=word,
        cell_id=word,
        sector=octet,
        rssi=st.integers(-150, 0),
    )
    return st.builds(
        Era2011Data,
        oid=octet,
        id=octet,
        severe=st.booleans(),
        cell=st.none() | cell,
        diagnostics=st.none() | _flags(Diagnostics, st.booleans()),
        crash_info=st.none() | _flags(CrashInfo, st.booleans(), without=("left", "right")),
    )


def additional_data() -> st.SearchStrategy[AdditionalData]:
    """Sound blocks of the standard kinds, and bytes under OIDs that have no schema."""
    arcs = st.lists(st.integers(0, 2**21 - 1), min_size=1, max_size=4)
    oids = arcs.map(lambda arcs: ".".join(map(str, arcs))).filter(lambda oid: oid not in SCHEMAS)
    # 83 bytes fill the largest message to its limit.
    sizes = st.integers(0, 12) | st.integers(70, 83)
    data = sizes.flatmap(lambda size: st.binary(min_size=size, max_size=size))
    known = (era_data() | euro_ncap_data()).map(AdditionalData.from_value)
    return known | st.builds(AdditionalData, oids, data)


def _coordinates(limit: int, in_range: bool) -> st.SearchStrategy[int]:
    meant = st.integers(-limit, limit) | st.sampled_from([values.UNKNOWN_MAS, limit, -limit])
    return meant if in_range else meant | st.integers(-(2**31), 2**31 - 1)


@st.composite
def _msds(draw: st.DrawFn, versions: Collection[int], in_range: bool) -> Msd:
    version = draw(st.sampled_from(sorted(versions)))
    flags = st.integers(0, 63 if version == 1 else 127)
    propulsion = draw(flags)
    recent = deltas() if version == 3 else st.none() | deltas()
    last_direction = 179 if in_range or version == 3 else 254
    return Msd(
        version=version,
        message_id=draw(st.integers(0, 255)),
        automatic=draw(st.booleans()),
        test_call=draw(st.booleans()),
        position_trusted=draw(st.booleans()),
        vehicle_type=VehicleType(draw(st.integers(1, 23 if version == 3 else 13))),
        vin=draw(vins()),
        propulsion=Propulsion(propulsion),
        explicit_false=Propulsion(draw(st.just(0) | flags) & ~propulsion),
        timestamp=draw(st.integers(0, 2**32 - 1)),
        latitude_mas=draw(_coordinates(values.MAX_LATITUDE_MAS, in_range)),
        longitude_mas=draw(_coordinates(values.MAX_LONGITUDE_MAS, in_range)),
        direction=draw(st.integers(0, last_direction) | st.just(values.UNKNOWN_DIRECTION)),
        recent_n1=draw(recent),
        recent_n2=draw(recent),
        occupants=draw(st.none() | st.integers(0, 255)),
        additional_data=draw(st.none() | additional_data()),
    )


def msds(*, versions: Collection[int] = (1, 2, 3), in_range: bool = True) -> st.SearchStrategy[Msd]:
    """Messages. Without `in_range`, positions and directions are whatever the wire can hold."""
    if not versions or not set(versions) <= {1, 2, 3}:
        raise ValueError(f"versions must be some of 1, 2 and 3, not {versions!r}")
    return _msds(versions, in_range)


def encoded_msds(
    *, versions: Collection[int] = (1, 2, 3), in_range: bool = True
) -> st.SearchStrategy[bytes]:
    """The bytes of `msds`."""
    return msds(versions=versions, in_range=in_range).map(encode)
