"""Whether a log or an editor has changed the binary MSD of a SIP message.

An MSD has no checksum, so a changed one may well decode, and to another position.
"""

from era_msd import DecodeError, decode_prefix, sip
from era_msd._intake.sip_framing import Framed, Kept
from era_msd._wire.patterns import lazy

_ADVICE = "read a capture of the call instead"
_AS_TEXT = f"the text does not keep the bytes of the binary MSD; {_ADVICE}"
_DOTS = f"the log has dots in place of the bytes of the binary MSD; {_ADVICE}"
_CUT = f"the SIP message breaks off in its binary MSD, as logs do at a zero byte; {_ADVICE}"
_LINE_ENDS = f"line ends were changed, and the binary MSD holds their bytes; {_ADVICE}"
_CHANGED = f"the binary MSD was changed, or runs into the text after it; {_ADVICE}"
_LAST_LINE = lazy(rb"\n[ -~]{4,}+\Z")


def damage(message: sip.Message, data: Framed) -> str | None:
    if data.kept is Kept.EXACTLY:
        return None
    causes = (_of_part(part.body, message, data) for part in message.msd_parts)
    return next(filter(None, causes), None)


def _length(body: bytes) -> int | None:
    try:
        return decode_prefix(body)[1]
    except DecodeError:
        return None


def _of_part(body: bytes, message: sip.Message, data: Framed) -> str | None:
    # A binary MSD starts with its version, which is no character.
    if body[:1] == b".":
        return _DOTS
    if not b"\0" < body[:1] < b"\t":
        return None
    if data.kept is Kept.AS_TEXT:
        return _AS_TEXT
    in_log, size = data.kept is Kept.IN_LOG, len(message.body)
    stated = message.header("Content-Length") or ""
    lacking = int(stated) - size if stated.isdecimal() and len(stated) < 10 else None
    length, own = _length(body), body.rstrip(b"\r\n")
    unbounded = message.body.rstrip(b"\r\n").endswith(own)
    rest = body[length:] if length else b""
    # Where no boundary follows it, the line end or the words of a log may stand for its last bytes.
    may_be_cut = data.kept >= Kept.AMONG_TEXT or (lacking or 0) > 0
    filled = _LAST_LINE.search(own) or (may_be_cut and _length(own) is None)
    if filled and unbounded and b"\0" not in body:
        return _CUT
    if lacking == 0 and not in_log and not (unbounded and rest.endswith(b"\r")):
        return None
    if data[data.index(b"\n") - 1] != ord("\r"):
        # A CR that is lost shows in the length, unless something after the MSD makes up for it.
        in_doubt = in_log or not length or bool(rest) or body.endswith(b"\n")
        converted = in_doubt and b"\n" in (body[: length - (not in_log)] if length else body)
    else:
        grown = lacking != 0 and bool(rest.replace(b"\r\n", b""))
        start = body[: (length or 0) + 1]
        converted = grown and b"\r\n" in start and body.count(b"\n") == body.count(b"\r\n")
    if converted:
        return _LINE_ENDS
    return _CHANGED if rest.strip(b"\0\r\n") or _is_recoded(body) else None


def _is_recoded(body: bytes) -> bool:
    """The bytes of a position are next to never valid UTF-8, unless an editor has made them so."""
    return not body.isascii() and body.decode(errors="ignore").encode() == body
