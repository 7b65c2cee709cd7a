"""`era-msd command`."""

import argparse

from era_msd._cli import options as values
from era_msd._cli import wrapping
from era_msd._cli.console import BadUsage, Console
from era_msd._intake.problems import Kind

SUMMARY = "write an operator's commands as hex, by their names"

_IDS = 2**32


def _auth_code(text: str) -> bytes:
    from era_msd._cli import orders

    return orders.auth_code(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    help = "NAME, NAME=VALUE, get:NAME, add:NAME=VALUE or delete:NAME; each goes in its own packet"
    add("inputs", nargs="*", metavar="COMMAND", help=help)
    help = "show the types, units, ranges and defaults: all, or of the names that hold these words"
    add("--list", action="store_true", help=help)
    add("--force", action="store_true", help="build what the standard forbids, to test a unit")
    add = parser.add_argument_group("the fields of a command").add_argument
    number = values.whole(0, _IDS - 1)
    help = "the CID of the first command; 1 by default"
    add("--command-id", type=number, default=1, metavar="N", help=help)
    add("--source-id", type=number, default=0, metavar="N", help="the SID; 0 by default")
    help = "the module that the commands are for; 0 by default"
    add("--address", type=values.whole(0, 65535), default=0, metavar="N", help=help)
    help = "the authorization code, as hex or as text:WORDS; other users can see arguments"
    add("--auth-code", type=_auth_code, metavar="HEX", help=help)
    wrapping.add_arguments(parser, for_commands=True)


def run(options: argparse.Namespace, console: Console) -> None:
    if options.list:
        from era_msd._cli.views import codes

        console.print_all(codes.table(options.inputs))
    elif not options.inputs:
        raise BadUsage("give a command, such as RESTART or get:UNIT_ID; --list shows the names")
    elif options.wrap == "sms" and not options.to:
        raise BadUsage("--wrap sms needs --to, with the unit's number")
    else:
        _build(options, console)


def _build(options: argparse.Namespace, console: Console) -> None:
    """One bad command stops all, since a unit that gets a part of them may be left unreachable."""
    from era_msd import egts
    from era_msd._cli import orders
    from era_msd.sms._payloads import MAX_PACKET

    wrapper, lines = wrapping.Wrapper(options), []
    for index, text in enumerate(options.inputs):
        where = f"argument {index + 1}" if len(options.inputs) > 1 else ""
        try:
            command = orders.parse(
                text,
                command_id=(options.command_id + index) % _IDS,
                source_id=options.source_id,
                address=options.address,
                authorization_code=options.auth_code,
                force=options.force,
            )
            packet = wrapper.packet(command)
            lines += wrapper.lines(Kind.EGTS, packet)
        except orders.Forbidden as error:
            console.error(where, f"{error}; --force builds it all the same")
        except ValueError as error:
            console.error(where, error)
        else:
            if options.wrap == "sms" and (size := len(egts.encode(packet))) > MAX_PACKET:
                console.warn(where, f"the packet has {size} bytes; a unit may hold {MAX_PACKET}")
    if not console.status:
        console.print_all(lines)
