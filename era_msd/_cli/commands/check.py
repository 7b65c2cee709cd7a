"""`era-msd check`."""

import argparse
import os

from era_msd._cli import inputs, keys, options
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._intake.settings import Calls
from era_msd._wire.describe import suggestion

SUMMARY = "judge whether messages conform, and whether a unit passes a test"

# The library has these too. Importing it here would slow down every other command.
SCENARIOS = (
    *("automatic", "manual", "no-fix", "test-call", "stored", "resend", "signed", "monitoring"),
    *("cancel", "sms-command", "firmware", "login", "crash-data", "ng-ecall"),
)
_SUFFIXES = {
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "json"),
    **dict.fromkeys((".html", ".htm"), "html"),
    ".xml": "junit",
}


class _Choices(tuple[str, ...]):
    """argparse asks this about the whole list that `_scenarios` has checked."""

    def __contains__(self, value: object) -> bool:
        return isinstance(value, list) or super().__contains__(value)


def _scenarios(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    for name in names:
        if name not in SCENARIOS:
            hint = suggestion(name, SCENARIOS) or f"; there are {', '.join(SCENARIOS)}"
            raise argparse.ArgumentTypeError(f"{name!r} is no scenario{hint}")
    return names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    parser.set_defaults(calls=Calls.BOTH)
    formats = "text", "json", "junit", "html"
    options.add_output(parser, formats, about="html is a test protocol", line="finding")
    help = "TOML with the lab's and the sample's details, and perhaps the tests to run"
    parser.add_argument("--details", metavar="FILE", help=help)
    _add_test_arguments(parser)


def _add_test_arguments(parser: argparse.ArgumentParser) -> None:
    """Each is also a key of `[[test]]` in the details."""
    parser.add_argument(
        "--scenario",
        action="extend",
        type=_scenarios,
        choices=_Choices(SCENARIOS),
        metavar="NAME",
        help=f"a method, or several, over the messages of one test: {', '.join(SCENARIOS)}",
    )
    group = parser.add_argument_group(
        "what a scenario expects", "What is not given is not checked."
    )
    add, number = group.add_argument, options.decimal
    add("--vin", type=str.strip)
    add("--lat", "--latitude", type=number, metavar="DEGREES")
    add("--lon", "--longitude", type=number, metavar="DEGREES")
    add("--radius", dest="radius_m", type=number, metavar="METRES", help="150 by default")
    add("--time", type=options.time, help="ISO 8601 with an offset or Z, or Unix time")
    add(
        "--time-tolerance",
        dest="time_tolerance_s",
        type=number,
        metavar="SECONDS",
        help="60 by default",
    )
    add("--heading", type=number, metavar="DEGREES")
    add("--vehicle-type", metavar="TYPE", help="such as M1")
    add("--propulsion", type=options.names, metavar="LIST", help="such as gasoline,electric")
    add("--period", dest="period_s", type=number, metavar="SECONDS", help="for monitoring")
    add("--threshold", type=number, metavar="ASI15", help="ASI15_THRESHOLD, for crash-data")
    keys.add_argument(group, required=False)


def _format(arguments: argparse.Namespace) -> str:
    suffix = os.path.splitext(arguments.output or "")[1].lower()
    if suffix == ".pdf":
        raise BadUsage("no format is PDF; write .html, and print that from a browser")
    return arguments.format or _SUFFIXES.get(suffix, "text")


def run(arguments: argparse.Namespace, console: Console) -> None:
    from era_msd._cli.checking import plan, writing
    from era_msd.lab._report.details import read

    arguments.format = _format(arguments)
    details, tests = read({}), list[plan.Test]()
    if arguments.details:
        parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
        inputs.add_arguments(parser)
        _add_test_arguments(parser)
        details, tests = plan.read(arguments, parser, console)
    if tests and (arguments.inputs or arguments.scenario):
        raise BadUsage(f"{arguments.details} lists the tests, so give no INPUT and no --scenario")
    planned = []
    for test in tests or [plan.Test(arguments)]:
        try:
            planned.append((test, plan.expected(test.options, console)))
        except BadUsage as error:
            if not test.name:
                raise
            raise BadInput(f"{arguments.details}: {test.name}: {error}") from None
    writing.write(arguments, planned, details, console)
