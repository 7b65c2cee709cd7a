"""The entry point: parses the arguments, runs a command, and turns its end into a status."""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import import_module

import era_msd
from era_msd._cli import windows
from era_msd._cli.console import BadInput, BadUsage, Console
from era_msd._wire.extras import MissingExtra

_COMMANDS = ("decode", "encode", "command", "explain", "check", "crash", "verify", "serve", "send")


def _parser(names: Sequence[str] = _COMMANDS) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="era-msd",
        description="Read and write the data of emergency calls from vehicles.",
        epilog="The exit status is 0, 1 for bad input, or 2 for bad usage.",
        allow_abbrev=False,
    )
    version = f"era-msd {era_msd.__version__} (backend: {era_msd.BACKEND})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        module = import_module(f"era_msd._cli.commands.{name}")
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, parser=command)
    return parser


def _with_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse takes `-33,9` for an option, so join such a value to the option before it."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch("--[a-z0-9-]+", joined[-1]) and re.match(r"-[\d.]", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Inputs may stand on both sides of an option, which subparsers do not allow by themselves."""
    # A command starts sooner without the others.
    names = arguments[:1] if arguments and arguments[0] in _COMMANDS else _COMMANDS
    options, rest = _parser(names).parse_known_args(_with_negative_values(arguments))
    if unknown := [word for word in rest if word.startswith("-") and word != "-"]:
        options.parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    options.inputs += rest
    if windows.HERE and arguments[0] != "command":  # Its words are no files.
        options.inputs = windows.expanded(options.inputs)
    return options


def _run(arguments: Sequence[str], console: Console) -> None:
    options = _parse(arguments)
    try:
        options.run(options, console)
    except BadUsage as error:
        options.parser.error(str(error))
    except (BadInput, MissingExtra) as error:
        console.error("", error)


def main(arguments: Sequence[str] | None = None) -> int:
    console = Console()
    try:
        try:
            _run(sys.argv[1:] if arguments is None else arguments, console)
        finally:
            console.flush()
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        console.abandon_output()
        if not windows.is_broken_pipe(error):
            console.error(error.filename or "output", error.strerror or error)
    return console.status
