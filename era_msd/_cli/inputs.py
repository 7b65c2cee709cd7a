"""From the arguments of a command to its messages."""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from msgspec.structs import replace

from era_msd._cli import files, schemas, vendors
from era_msd._cli import options as values
from era_msd._cli.console import BadUsage, Console
from era_msd._intake import paths, reading
from era_msd._intake.origin import Origin, Place, place_text
from era_msd._intake.pieces import Item
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.reading import Input, Read
from era_msd._intake.received import Received
from era_msd._intake.settings import Calls, Settings

if TYPE_CHECKING:
    from era_msd._cli.checking.seals import Seals

_BYTE = re.compile(r"(?:0[xX])?[0-9A-Fa-f]{2}(?:[0-9A-Fa-f]{2})?,?")
_FILE_NAME = re.compile(r"[^\n\"'{]*(?:\.[A-Za-z][A-Za-z0-9]{0,6}|/)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help = "a message as text, a file or a folder; standard input by default"
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=help)
    help = "make an error of each line, row or frame that holds no message"
    parser.add_argument("--strict", action="store_true", help=help)
    add = parser.add_argument_group("what the input cannot tell about itself").add_argument
    add("--as", dest="kind", choices=[kind.value for kind in Kind], help="what the messages are")
    add(
        "--input-form",
        dest="form",
        choices=("hex", "base64", "binary"),
        help="how they are written",
    )
    add("--column", metavar="NAME|N", help="the column of a table that holds them, from 1")
    help = "of the times that name none, such as +03:00 or Europe/Moscow"
    add("--timezone", type=values.zone, metavar="ZONE", help=help)
    values.add_dialect(add)
    help = "whether PDUs start with the service centre's address"
    add("--smsc", action=argparse.BooleanOptionalAction, help=help)
    schemas.add_argument(parser)
    vendors.add_argument(parser)


def _calls(options: argparse.Namespace) -> Calls:
    """A command says what it wants of SIP, and `--as sip` widens that where it can show more."""
    wanted: Calls = getattr(options, "calls", Calls.MSDS)
    return Calls.MESSAGES if wanted is Calls.CONTROLS and options.kind == Kind.SIP else wanted


def settings(options: argparse.Namespace) -> Settings:
    return Settings(
        kind=options.kind and Kind(options.kind),
        version=options.egts_version,
        long_oid=options.long_oid,
        smsc=options.smsc,
        form=options.form,
        column=options.column,
        zone=options.timezone,
        strict=options.strict,
        calls=_calls(options),
        traced=bool(getattr(options, "scenario", None)),
    )


def or_standard_input(arguments: Sequence[str]) -> Sequence[str]:
    if not arguments and sys.stdin and sys.stdin.isatty():
        raise BadUsage("give the input as an argument, or - to type it")
    return arguments or ["-"]


def _of_argument(number: int, argument: str, settings: Settings) -> Iterable[Item]:
    origin = Origin(Place("", "argument", number))
    if _FILE_NAME.fullmatch(argument) and not re.search(r"[0-9A-Fa-f]{22}|^A[\w+/]{21}", argument):
        return [Problem(ProblemKind.UNREADABLE, origin, f"{argument[:200]!r} is no file")]
    if not argument.strip():
        return [Problem(ProblemKind.NO_MESSAGE, origin, "is empty")]
    return paths.of_argument(argument, number, settings)


def given(
    options: argparse.Namespace, console: Console, seals: "Seals | None" = None
) -> Iterator[Input]:
    schemas.register(options, console)
    vendors.apply(options)
    arguments, how = or_standard_input(options.inputs), settings(options)
    watched = partial(files.watched, console=console)
    output = getattr(options, "output", None)
    # Hex with spaces in it, pasted without quotes.
    if len(arguments) > 4 and all(_BYTE.fullmatch(a) and not os.path.exists(a) for a in arguments):
        arguments = [" ".join(arguments)]
    for number, argument in enumerate(arguments, 1):
        chunker = partial(seals.chunks, watched, standard=argument == "-") if seals else watched
        if argument == "-":
            yield Input(Place(), paths.of_file(files.standard_input(), "", how, chunker))
        elif os.path.exists(argument):
            but = output and os.path.realpath(output)
            yield Input(Place(argument), paths.of_path(argument, how, chunker, but))
        else:
            if seals:
                seals.argument(number, argument)
            yield Input(Place("", "argument", number), _of_argument(number, argument, how))


def read(
    options: argparse.Namespace, inputs: Iterable[Input], *, remarks: bool = False
) -> Iterator[Read]:
    how = replace(settings(options), remarks=remarks)
    return reading.joined(reading.pieces(inputs, how), how)


def report(problem: Problem, console: Console) -> None:
    place = problem.origin.place
    where = str(place) if problem.kind is ProblemKind.SKIPPED else place_text(place)
    cause = problem.cause
    if problem.kind is ProblemKind.NO_MESSAGE and place.unit == "argument":
        cause = f"is no file, and {cause}"
    if place.unit == "frame" and problem.origin.sender:
        where += f" ({problem.origin.sender} to {problem.origin.receiver})"
    (console.error if problem.is_error else console.warn)(where, cause)


def sound(
    options: argparse.Namespace, console: Console, inputs: Iterable[Input] | None = None
) -> Iterator[Received]:
    """The messages that decode. All else is reported."""
    for item in read(options, inputs or given(options, console), remarks=True):
        if isinstance(item, Received):
            yield item
        else:
            report(item, console)
