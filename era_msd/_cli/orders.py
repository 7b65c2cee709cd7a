"""An operator's command as people type it: `RESTART`, `ECALL_ON=true` or `get:UNIT_ID`."""

import math
import re
from argparse import ArgumentTypeError

from era_msd import egts
from era_msd._cli import options
from era_msd._wire.describe import shown, suggestion
from era_msd.egts import CommandAction, CommandCode, CommandData, MsdTransport, ParameterCode
from era_msd.egts._services.command_codes import CODES
from era_msd.egts._services.command_limits import out_of_range, table_of
from era_msd.egts._services.command_values import DataType, write_text, write_value
from era_msd.egts._services.commands import type_of

SYNTAX = "NAME, NAME=VALUE, or get:NAME to read a parameter"

_NAMES: dict[str, int] = {
    **{code.name: code for code in CODES.values()},
    # The tables spell it so.
    "ASI15_TRESHOLD": ParameterCode.ASI15_THRESHOLD,
}
_TRUTHS = {"1": True, "true": True, "0": False, "false": False}
_WHOLE = {
    DataType.BYTE: range(2**8),
    DataType.USHORT: range(2**16),
    DataType.INT: range(-(2**31), 2**31),
}
_MAX_DATA = 65200
_MAX_AUTH_CODE = 255


class Forbidden(ValueError):
    """A command that can be built, but that the standard does not allow."""


class TooLong(ArgumentTypeError):
    """An authorization code that no command can hold."""


def parse(
    text: str,
    *,
    command_id: int = 0,
    source_id: int = 0,
    address: int = 0,
    authorization_code: bytes | None = None,
    force: bool = False,
) -> CommandData:
    """The command that `[ACTION:]NAME[=VALUE]` or `NAME?` stands for.

    A value of `hex:DIGITS` or `text:WORDS` is those bytes, whatever the type. With `force`, what
    the standard forbids is built too.

    Raises:
        ValueError: With the cause, in words for the person who typed the text.
    """
    head, equals, value = text.partition("=")
    verb, _, name = head.strip().rpartition(":")
    if name.endswith("?") and not verb:
        verb, name = "get", name[:-1]
    code = _code(name.strip())
    try:
        action = _action(verb.strip(), code, bool(equals))
        data = _data(action, code, value if equals else None)
    except (ValueError, ArgumentTypeError) as error:
        raise ValueError(f"{_name(code)}: {error}") from None
    # A new parameter gets the least power of two that holds its value.
    size = max(len(data) - 1, 0).bit_length() if action is CommandAction.ADD else 0
    if size > 15:
        raise ValueError(f"{_name(code)}: a new parameter has at most {2**15} bytes")
    body = egts.Command(address=address, action=action, size_exponent=size, code=code, data=data)
    command = CommandData(
        command_type=egts.CommandType.COMMAND,
        command_id=command_id,
        source_id=source_id,
        authorization_code=authorization_code,
        command=body,
    )
    if not force and (cause := _objection(command, body)):
        raise Forbidden(cause)
    return command


def binary(text: str) -> bytes:
    """Hex digits, which `hex:` may precede, or `text:` and characters of CP-1251."""
    if text[:5].lower() != "text:":
        return options.octets(text[4:] if text[:4].lower() == "hex:" else text)
    try:
        return write_text(text[5:], None)
    except egts.EncodeError as error:
        raise ArgumentTypeError(error.cause) from None


def auth_code(text: str) -> bytes:
    """A refusal may quote the text, unless it is a `TooLong`."""
    if len(code := binary(text)) > _MAX_AUTH_CODE:
        raise TooLong(f"it has {len(code)} bytes, and may have {_MAX_AUTH_CODE}")
    return code


def _objection(command: CommandData, body: egts.Command) -> str | None:
    code = command.subject
    if len(body.data) > _MAX_DATA:
        return f"a value has at most {_MAX_DATA} bytes (GOST R 54619, table 30)"
    if code is None:
        return None
    if code is CommandCode.SELF_TEST_RESULT:
        return f"{code.name} is an answer, which a unit sends unasked (GOST 33472, table В.27)"
    if isinstance(code, CommandCode) != (body.action is CommandAction.RUN):
        kind = "command" if isinstance(code, CommandCode) else "parameter"
        return f"{code.name} is a {kind}, and {body.action.name.lower()} is no action for one"
    if isinstance(code, ParameterCode) and code.read_only and body.action is not CommandAction.GET:
        return f"{code.name} may only be read (GOST R 54619, 6.7.3.2)"
    if body.address and code in (CommandCode.ECALL_REQ, CommandCode.ECALL_MSD_REQ):
        return f"{code.name} must have the address 0 (GOST R 54619, 6.7.3.1)"
    cause = out_of_range(command)
    return cause and f"{cause} ({table_of(code)})"


def _name(code: int) -> str:
    return CODES[code].name if code in CODES else f"0x{code:04X}"


def _code(name: str) -> int:
    if re.fullmatch("0[xX][0-9a-fA-F]{1,4}", name):
        return int(name, 16)
    if not name:
        raise ValueError(f"a name is missing; write {SYNTAX}")
    if name[0].isdigit():
        raise ValueError(f"{shown(name)} is not a code from 0x0000 to 0xFFFF")
    key = name.upper().replace("-", "_").removeprefix("EGTS_")
    if key not in _NAMES:
        near = suggestion(key, (code.name for code in CODES.values()))
        raise ValueError(f"no command or parameter is named {shown(name)}{near}")
    return int(_NAMES[key])


def _action(verb: str, code: int, has_value: bool) -> CommandAction:
    name = _name(code)
    if verb.upper() in CommandAction.__members__:
        return CommandAction[verb.upper()]
    if verb:
        raise ValueError(f"the action is run, get, set, add or delete, and not {shown(verb)}")
    if isinstance(CODES.get(code), CommandCode):
        return CommandAction.RUN
    if code not in CODES:
        raise ValueError(f"the standards lack this code; give its action, as in set:{name}=hex:01")
    if not has_value:
        raise ValueError(f"write {name}=VALUE to set this parameter, or get:{name} to read it")
    return CommandAction.SET


def _data(action: CommandAction, code: int, text: str | None) -> bytes:
    kind = type_of(code, answer=False)
    if action in (CommandAction.GET, CommandAction.DELETE):
        if text is not None:
            raise ValueError(f"{action.name.lower()} takes no value")
        return b""
    if text is None:
        if kind is DataType.NONE or (action is CommandAction.RUN and code not in CODES):
            return b""
        raise ValueError(f"a value is missing; write {_name(code)}=VALUE")
    if kind is DataType.BINARY or text.lower().startswith(("hex:", "text:")):
        return binary(text)
    try:
        return write_value(kind, _value(kind, text), None)
    except egts.EncodeError as error:
        raise ValueError(error.cause) from None


def _value(kind: DataType, text: str) -> object:
    items = [item.strip() for item in text.split(",")] if text.strip() else []
    match kind:
        case DataType.NONE:
            raise ValueError("this command takes no value")
        case DataType.STRING:
            return text
        case DataType.STRINGS:
            return items
        case DataType.INTS:
            return [_whole(item, DataType.INT) for item in items]
        case DataType.MSD_REQUEST:
            return _msd_request(items)
        case DataType.FLOAT:
            if not math.isfinite(number := options.decimal(text)):
                raise ValueError(f"{shown(text)} does not fit the type FLOAT")
            return number
        case DataType.BOOLEAN:
            if (truth := _TRUTHS.get(text.strip().lower())) is None:
                raise ValueError(f"{shown(text)} is not true, false, 1 or 0")
            return truth
    return _whole(text.strip(), kind)


def _whole(text: str, kind: DataType) -> int:
    if not re.fullmatch("[+-]?(?:[0-9]{1,40}|0[xX][0-9a-fA-F]{1,40})", text):
        raise ValueError(f"{shown(text)} is not a whole number")
    number, span = int(text, 16 if "x" in text.lower() else 10), _WHOLE[kind]
    if number not in span:
        raise ValueError(f"{text} does not fit the type {kind.name}: {span[0]} to {span[-1]}")
    return number


def _msd_request(items: list[str]) -> tuple[int, int]:
    if len(items) != 2:
        raise ValueError("the value is a message id and a transport, such as 0,sms")
    message_id, name = _whole(items[0], DataType.INT), items[1].upper().replace("-", "_")
    if name[:1].isdigit():
        return message_id, _whole(items[1], DataType.BYTE)
    if name not in MsdTransport.__members__:
        raise ValueError(f"the transport is any, voice, sms or packet-data, not {shown(items[1])}")
    return message_id, MsdTransport[name]
