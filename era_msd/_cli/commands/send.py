"""`era-msd send`."""

import argparse
import re

from era_msd._cli import inputs
from era_msd._cli import options as values
from era_msd._cli.console import BadUsage, Console

SUMMARY = "log in to a server, and send it the records of any input"

_ID = values.whole(0, 2**64 - 1)
_POSITIVE = values.real(lambda n: 1e-6 <= n <= 1e9, "is no number above 0, up to a billion")


def _server(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([^\[\]\s]+)\]|([^\[\]\s:/]+)):([0-9]{1,5})", text)
    if not found or not 0 < int(found[3]) < 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 127.0.0.1:20629 or [::1]:20629")
    return found[1] or found[2], int(found[3])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("server", type=_server, metavar="HOST:PORT")
    inputs.add_arguments(parser)
    help = "for the records that have none, and that follow no login in the input"
    parser.add_argument("--object-id", type=_ID, metavar="N", help=help)
    group = parser.add_argument_group("the login")
    add = group.add_mutually_exclusive_group(required=True).add_argument
    add("--terminal-id", type=_ID, metavar="N", help="log in as this terminal")
    add("--dispatcher-id", type=_ID, metavar="N", help="log in as a platform that forwards")
    add("--no-login", action="store_true", help="send at once, as some forwarders do")
    group.add_argument("--imei", metavar="DIGITS", help="the terminal's")
    group.add_argument("--user", metavar="NAME", help="goes with the password; the id by default")
    add = group.add_mutually_exclusive_group().add_argument
    add("--password", metavar="TEXT", help="if the server asks; other users can see arguments")
    add("--password-file", metavar="FILE", help="the same, from the first line of a file")
    add = parser.add_argument_group("the connection").add_argument
    add("--tls", action="store_true", help="speak TLS, and check the server's certificate")
    add("--tls-ca", metavar="FILE", help="the same, trusting these certificates alone")
    add("--tls-cert", metavar="FILE", help="the same, showing this chain of certificates")
    add("--tls-key", metavar="FILE", help="its private key, unless that is in the same file")
    help = "the wait for an answer, before a packet is sent again; 5 by default"
    add("--timeout", type=_POSITIVE, metavar="SECONDS", help=help)
    help = "how often in a row to connect again after a loss; 5 by default"
    add("--retries", type=values.whole(0, 10**9), default=5, metavar="N", help=help)
    help = "the packets that may lack their acknowledgements; 64 by default"
    add("--window", type=values.whole(1, 1024), metavar="N", help=help)
    add("--no-tolerance", action="store_true", help="tolerate no departure from the standard")
    add = parser.add_argument_group("the pace; without these, as fast as it goes").add_argument
    add("--pace", action="store_true", help="keep the intervals that the input records")
    add("--speed", type=_POSITIVE, metavar="FACTOR", help="the same, so many times as fast")
    help = "the same, but no interval is longer; 300 by default"
    add("--max-pause", type=_POSITIVE, metavar="SECONDS", help=help)


def run(options: argparse.Namespace, console: Console) -> None:
    has_password = options.password is not None or options.password_file is not None
    if options.imei is not None and options.terminal_id is None:
        raise BadUsage("--imei goes with --terminal-id")
    if options.user is not None and not has_password:
        raise BadUsage("--user goes with --password or --password-file")
    if options.no_login and has_password:
        raise BadUsage("a password needs a login")
    if options.password_file == "-" and "-" in (options.inputs or ["-"]):
        raise BadUsage("standard input cannot hold both the password and the messages")
    if options.tls_key is not None and options.tls_cert is None:
        raise BadUsage("--tls-key goes with --tls-cert")
    from era_msd._cli.sending import process

    process.run(options, console)
