"""Remembers who has logged in on a connection. Most units send their id only then."""

from typing import TYPE_CHECKING

from era_msd._intake.pieces import Connection

if TYPE_CHECKING:
    from era_msd.egts import Packet

MIXED = (
    "a second unit logs in, and nothing tells the connections apart; "
    "from here on, a record without an object id gets none"
)


def note(connection: Connection, packet: "Packet") -> bool:
    """A connection that may be several keeps a login only as long as it is the only one.

    Returns whether this packet is the one that shows it to be several, as `MIXED` says.
    """
    from era_msd.egts._logins import logins

    for number in logins(packet):
        if connection.mixed:
            break
        if not connection.known and connection.logged_in and connection.object_id != number:
            connection.object_id, connection.mixed = None, True
            return True
        connection.object_id, connection.logged_in = number, True
    return False
