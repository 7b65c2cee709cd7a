"""The file of `--details`: the lab's details, and its tests as options of the command."""

import argparse
import os
import tomllib
from collections.abc import Mapping
from copy import copy
from datetime import date
from typing import NamedTuple

from era_msd import Propulsion, VehicleType
from era_msd._cli import keys
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._cli.files import read_text
from era_msd._wire import jsonform
from era_msd._wire.describe import shown
from era_msd.lab import Expected
from era_msd.lab._report import details
from era_msd.lab._report.details import Details

_OWN_KEYS = ("files", "title", "date")
_FOR_ALL_TESTS = ("--schema", "--vendor")
"""These change the whole process, so one test cannot have them to itself."""
_PLAINLY_EXPECTED = (
    *("vin", "radius_m", "time", "time_tolerance_s"),
    *("heading", "period_s", "threshold"),
)


class Test(NamedTuple):
    """`name` is empty for the one that the command line gives."""

    options: argparse.Namespace
    name: str = ""
    title: str = ""
    date: str = ""


def _list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _word(value: object, path: str) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{path}: expected text or a number, got {shown(value)}")
    return str(value)


def _file(value: object, folder: str, path: str) -> str:
    if not (isinstance(value, str) and value):
        raise ValueError(f"{path}: expected the name of a file, got {shown(value)}")
    found = os.path.join(folder, value)
    if not os.path.exists(found):
        raise ValueError(f"{path}: {found} is no file")
    return os.path.join(os.curdir, found) if found == "-" else found


def _actions(parser: argparse.ArgumentParser) -> dict[str, tuple[str, argparse.Action]]:
    return {
        option[2:].replace("-", "_"): (option, action)
        for action in parser._actions
        for option in action.option_strings
        if option.startswith("--") and not option.startswith(("--no-", *_FOR_ALL_TESTS))
    }


def _options(
    given: Mapping[str, object],
    name: str,
    folder: str,
    parser: argparse.ArgumentParser,
    shared: argparse.Namespace,
) -> argparse.Namespace:
    options, actions = copy(shared), _actions(parser)
    for key, value in given.items():
        if key in _OWN_KEYS:
            continue
        (option, action), path = actions[key], f"{name}.{key}"
        if action.nargs == 0:
            if not isinstance(value, bool):
                raise ValueError(f"{path}: expected true or false, got {shown(value)}")
            setattr(options, action.dest, value)
            continue
        if action.metavar == "FILE":
            word = _file(value, folder, path)
        elif isinstance(value, list) and key not in ("scenario", "propulsion"):
            raise ValueError(f"{path}: expected one value, got a list")
        else:
            word = ",".join(_word(item, path) for item in _list(value))
        try:
            parser.parse_args([f"{option}={word}"], options)
        except argparse.ArgumentError as error:
            raise ValueError(f"{path}: {error.message}") from None
    options.inputs = [_file(item, folder, f"{name}.files") for item in _list(given["files"])]
    return options


def _test(
    value: object,
    name: str,
    folder: str,
    parser: argparse.ArgumentParser,
    shared: argparse.Namespace,
) -> Test:
    known = [*_OWN_KEYS, *_actions(parser)]
    if isinstance(value, dict):
        value = {key.replace("-", "_"): item for key, item in value.items()}
    given = details.table(value, name, known)
    for key in ("scenario", "files"):
        if not given.get(key):
            raise ValueError(f"{name}: the key {key!r} is missing or empty")
    title, day = (details.text(given.get(key, ""), f"{name}.{key}") for key in ("title", "date"))
    return Test(_options(given, name, folder, parser, shared), name, title, day)


def read(
    options: argparse.Namespace, parser: argparse.ArgumentParser, console: Console
) -> tuple[Details, list[Test]]:
    """A test starts from the command line's options, and `parser` has those that it may set."""
    path = options.details
    try:
        whole = tomllib.loads(read_text(path, console).removeprefix("\ufeff"))
        found = details.read(whole, ["test"])
        listed = enumerate(details.tables(whole.get("test", []), "test"), 1)
        folder = os.path.dirname(path)
        return found, [_test(item, f"test {n}", folder, parser, options) for n, item in listed]
    except RecursionError:
        raise BadInput(f"{path}: is nested too deeply") from None
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def expected(arguments: argparse.Namespace, console: Console) -> Expected:
    given = {
        name: value for name in _PLAINLY_EXPECTED if (value := getattr(arguments, name)) is not None
    }
    if (arguments.lat is None) != (arguments.lon is None):
        raise BadUsage("--lat and --lon go together")
    if arguments.lat is not None:
        given["position"] = arguments.lat, arguments.lon
    if arguments.keys:
        given["keys"] = keys.read(arguments.keys, console)
    try:
        if arguments.vehicle_type:
            given["vehicle_type"] = jsonform.member(
                VehicleType, arguments.vehicle_type, "--vehicle-type"
            )
        if arguments.propulsion:
            given["propulsion"] = jsonform.flag_set(
                Propulsion, arguments.propulsion, "--propulsion"
            )
        if given and not arguments.scenario:
            raise BadUsage("expected values go with --scenario")
        return Expected(**given)
    except ValueError as error:
        raise BadUsage(error) from None
