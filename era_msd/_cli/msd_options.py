"""Builds an MSD from the options of `encode`."""

import argparse
from collections.abc import Callable
from typing import Any

from era_msd import AdditionalData, CrashInfo, Diagnostics, EncodeError, EraData, Msd, Propulsion
from era_msd._cli import options
from era_msd._cli.console import BadUsage
from era_msd._msd.blocks import CoordinateSystem
from era_msd._wire import jsonform

_PREFIX = "msd_"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("building an MSD", "What is left out is sent as unknown.")

    def add(flags: str, name: str, metavar: str, kind: Callable[[str], object], help: str) -> None:
        group.add_argument(
            *flags.split(), dest=_PREFIX + name, metavar=metavar, type=kind, help=help
        )

    def switch(name: str, on: str, off: str, help_on: str, help_off: str) -> None:
        pair = group.add_mutually_exclusive_group()
        for flag, value, help in ((on, True, help_on), (off, False, help_off)):
            pair.add_argument(
                flag, dest=_PREFIX + name, action="store_const", const=value, help=help
            )

    add("--vin", "vin", "VIN", str.strip, "17 characters")
    add("--lat --latitude", "latitude", "DEGREES", options.decimal, "north is positive")
    add("--lon --longitude", "longitude", "DEGREES", options.decimal, "east is positive")
    add("--heading", "heading", "DEGREES", options.decimal, "clockwise from magnetic north")
    add("--time", "time", "TIME", options.time, "ISO 8601 with an offset or Z, Unix time, or 'now'")
    add("--msd-version", "version", "N", int, "1, 2 (the default) or 3")
    add("--message-id", "message_id", "N", int, "1 by default")
    switch("automatic", "--automatic", "--manual", "a sensor made the call", "a person (default)")
    switch("test_call", "--test-call", "--emergency", "a test call", "a real call (default)")
    switch(
        "position_trusted", "--trusted", "--untrusted", "the default", "the position is in doubt"
    )
    add("--vehicle-type", "vehicle_type", "TYPE", _name_or_number, "M1 (the default), N3, L3e, ...")
    add("--propulsion", "propulsion", "LIST", options.names, "such as gasoline,electric")
    add("--occupants", "occupants", "N", int, "the number of people")
    add("--recent-n1", "recent_n1", "LAT,LON", options.place, "where the vehicle was before")
    add("--recent-n2", "recent_n2", "LAT,LON", options.place, "where it was before that")
    add("--severity", "severity", "N", int, "ASI15 times 100; 0 is light, 2047 severe")
    add("--crash", "crash_info", "LIST", options.names, "such as front,rollover")
    add("--failures", "diagnostics", "LIST", options.names, "such as mic_failure,raim_problem")
    add("--coordinate-system", "coordinate_system", "NAME", str, "wgs84 or pz90; selects OID 1.4.2")
    add("--oid", "oid", "OID", str, "the OID of the additional data")
    add("--data", "data", "HEX", options.octets, "the additional data itself")


def _name_or_number(text: str) -> str | int:
    return int(text) if text.isascii() and text.isdigit() else text


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        name.removeprefix(_PREFIX): value
        for name, value in vars(arguments).items()
        if name.startswith(_PREFIX) and value is not None
    }


def build(values: dict[str, Any]) -> Msd:
    if ("latitude" in values) != ("longitude" in values):
        raise BadUsage("--lat and --lon go together")
    if "propulsion" in values:
        values["propulsion"] = jsonform.flag_set(Propulsion, values["propulsion"], "propulsion")
    block = _block(values)
    return Msd.create(**values, additional_data=block)


def _block(values: dict[str, Any]) -> AdditionalData | None:
    oid, data = values.pop("oid", None), values.pop("data", None)
    era = {name: values.pop(name) for name in EraData.__struct_fields__ if name in values}
    if era and data is not None:
        raise BadUsage("--data leaves no room for --severity, --crash and the like")
    if not era:
        if (oid is None) != (data is None):
            raise BadUsage("--oid and --data go together")
        return None if oid is None else AdditionalData(oid, data)
    for name, cls in (("crash_info", CrashInfo), ("diagnostics", Diagnostics)):
        for flag in era.get(name, ()):
            if flag not in cls.__struct_fields__:
                known = ", ".join(cls.__struct_fields__)
                raise EncodeError(f"{flag!r} is none of {known}", field=name)
        if name in era:
            era[name] = cls(**dict.fromkeys(era[name], True))
    if "coordinate_system" in era:
        system = era["coordinate_system"].replace("-", "")
        era["coordinate_system"] = jsonform.member(CoordinateSystem, system, "coordinate_system")
    return AdditionalData.from_value(EraData(**era), oid)
