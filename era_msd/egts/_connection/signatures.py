"""The codes of a signed login. SIGNATURE exists only in TELEDATA, so they travel apart from it."""

from collections.abc import Sequence

from era_msd.egts._packet import Record
from era_msd.egts._services.signature import Signature
from era_msd.egts._signing import InBlock, signed_whole


def signing(login: Sequence[Record], came: Sequence[Record]) -> tuple[list[Record], list[Record]]:
    """The other records with a code for a block of the login, and those that hold no more."""
    blocks = {item.block for r in login for item in r.subrecords if isinstance(item, InBlock)}
    if not blocks:
        return [], []
    own, found, bare = set(map(id, login)), [], []
    for record in (record for record in came if id(record) not in own):
        if signed_whole(record):
            continue  # Its codes are for itself, whatever their numbers.
        ours = [
            code.block % 256 in blocks
            for item in record.subrecords
            if isinstance(item, Signature)
            for code in item.codes
        ]
        if any(ours):
            found.append(record)
            if all(ours) and all(isinstance(item, Signature) for item in record.subrecords):
                bare.append(record)
    return found, bare
