"""The COMMANDS service: GOST R 54619, 6.7.3."""

from typing import Any, ClassVar, Self, TypedDict, Unpack

from era_msd._wire.arguments import suggesting
from era_msd._wire.enums import OpenEnum
from era_msd.egts._base import Service, Subrecord, Value, repr_without, subrecord
from era_msd.egts._create import ByFields
from era_msd.egts._secrets import SECRET_CODES
from era_msd.egts._services import command_values as typed
from era_msd.egts._services.command_codes import CODES, CommandCode, ParameterCode
from era_msd.egts._services.command_values import Charset, CommandValue, DataType
from era_msd.egts.layout import Item, bits, flag, group, octets, reserved, uint, when, word


class CommandType(OpenEnum):
    """CT. The standard calls them COMCONF, MSGCONF, MSGFROM, MSGTO, COM, DELCOM, SUBREQ, DELIV."""

    COMMAND_CONFIRMATION = 1
    MESSAGE_CONFIRMATION = 2
    MESSAGE_FROM_TERMINAL = 3
    MESSAGE_TO_TERMINAL = 4
    COMMAND = 5
    DELETE_COMMAND = 6
    SUBREQUEST = 7
    DELIVERY_CONFIRMATION = 8


class CommandResult(OpenEnum):
    """CCT. NEGATIVE means that the command ran, and that its answer is no."""

    OK = 0
    ERROR = 1
    ILLEGAL = 2
    DELETED = 3
    NOT_FOUND = 4
    NEGATIVE = 5
    IN_PROGRESS = 6


class CommandAction(OpenEnum):
    """ACT: RUN is for a command, and the others are for a parameter."""

    RUN = 0
    GET = 1
    SET = 2
    ADD = 3
    DELETE = 4


class Command(ByFields, Value, frozen=True, kw_only=True):
    """What the module at `address` is to do. A new parameter takes 2**`size_exponent` bytes."""

    address: int = 0
    action: CommandAction = CommandAction.RUN
    size_exponent: int = 0
    code: int
    data: bytes = b""

    def __repr__(self) -> str:
        return repr_without(self, ["data"] if holds_secret(self) else [])

    def __rich_repr__(self) -> list[tuple[str, object]]:
        return [("action", self.action), ("code", self.code)]


class CommandAnswer(ByFields, Value, frozen=True, kw_only=True):
    """What a confirmation says about a command or a parameter."""

    address: int = 0
    code: int
    data: bytes = b""

    def __repr__(self) -> str:
        return repr_without(self, ["data"]) if holds_secret(self) else Value.__repr__(self)


def holds_secret(body: object) -> bool:
    """Whether it is a command or an answer with a code or a PIN as its data."""
    return (
        isinstance(body, Command | CommandAnswer) and body.code in SECRET_CODES and bool(body.data)
    )


def _layout(types: int | None, body: Item) -> tuple[Item, ...]:
    return (
        word(
            bits(4, "CCT", "result", enum=CommandResult),
            bits(4, "CT", "command_type", enum=CommandType, values=types),
        ),
        uint(4, "CID", "command_id"),
        uint(4, "SID", "source_id"),
        word(flag("CHSFE"), flag("ACFE"), reserved(6)),
        when("CHSFE", uint(1, "CHS", "charset", enum=Charset)),
        when("ACFE", uint(1, "ACL"), octets("AC", "authorization_code", "ACL")),
        body,
    )


_ADDRESS, _REST = uint(2, "ADR", "address"), (uint(2, "CCD", "code"), octets("DT", "data"))
_ACTION = word(bits(4, "ACT", "action", enum=CommandAction), bits(4, "SZ", "size_exponent"))
_COMMAND = _layout(CommandType.COMMAND, group("CD", "command", Command, _ADDRESS, _ACTION, *_REST))
_ANSWER = _layout(
    CommandType.COMMAND_CONFIRMATION, group("CD", "answer", CommandAnswer, _ADDRESS, *_REST)
)
_MESSAGES = (CommandType.MESSAGE_FROM_TERMINAL, CommandType.MESSAGE_TO_TERMINAL)


def type_of(code: int, *, answer: bool) -> DataType:
    known = CODES.get(code)
    return DataType.BINARY if known is None else known._answer if answer else known._argument


class CommandFields(TypedDict, total=False):
    """What a COMMAND_DATA has besides its type and its body."""

    result: CommandResult
    command_id: int
    source_id: int
    charset: Charset | None
    authorization_code: bytes | None
    reserved: int


@subrecord(Service.COMMANDS, 51, "COMMAND_DATA", *_COMMAND)
@subrecord(Service.COMMANDS, 51, "COMMAND_DATA", *_ANSWER)
@subrecord(Service.COMMANDS, 51, "COMMAND_DATA", *_layout(None, octets("CD", "data")))
class CommandData(ByFields, Subrecord, frozen=True, kw_only=True):
    """A command, a message, or the confirmation of one.

    `run`, `get`, `set`, `message` and `confirm` build the usual ones. Their other keyword
    arguments are fields, such as `command_id`. The repr hides the authorization code.

    Attributes:
        command_id: CID, which a confirmation repeats.
        source_id: SID, which a confirmation repeats too.
        result: CCT, in a confirmation.
        command: The body of a command.
        answer: The body of a command's confirmation, if it has one.
        data: Any other body.
    """

    _SECRET: ClassVar[tuple[str, ...]] = ("authorization_code",)
    _DERIVED: ClassVar[tuple[str, ...]] = ("subject", "value", "text")

    command_type: CommandType
    result: CommandResult = CommandResult.OK
    command_id: int = 0
    source_id: int = 0
    charset: Charset | None = None
    authorization_code: bytes | None = None
    command: Command | None = None
    answer: CommandAnswer | None = None
    data: bytes = b""
    reserved: int = 0

    def __repr__(self) -> str:
        return repr_without(self, self._SECRET)

    def __rich_repr__(self) -> list[tuple[str, object]]:
        return [("command_id", self.command_id), ("command", self.command)]

    @property
    def subject(self) -> CommandCode | ParameterCode | None:
        """The command or the parameter that this is about, if the standard names it."""
        body = self.command or self.answer
        return CODES.get(body.code) if body else None

    @property
    def value(self) -> Any:
        """The body's data in the type that the standard gives its code.

        It is None where there is no value, or the bytes are not of that type.
        """
        body = self.command or self.answer
        if not body or (
            self.command and self.command.action in (CommandAction.GET, CommandAction.DELETE)
        ):
            return None
        kind = type_of(body.code, answer=body is self.answer)
        return typed.read_value(kind, body.data, self.charset) if self.subject is not None else None

    @property
    def text(self) -> str | None:
        """The text of a message, if its character set is known."""
        return typed.read_text(self.data, self.charset) if self.command_type in _MESSAGES else None

    @property
    def is_confirmation(self) -> bool:
        return self.command_type in (
            CommandType.COMMAND_CONFIRMATION,
            CommandType.MESSAGE_CONFIRMATION,
            CommandType.DELIVERY_CONFIRMATION,
        )

    @classmethod
    def _of(
        cls, action: CommandAction, code: int, data: bytes, address: int, fields: CommandFields
    ) -> Self:
        command = Command(address=address, action=action, code=int(code), data=data)
        return cls(command_type=CommandType.COMMAND, command=command, **fields)

    @classmethod
    @suggesting
    def run(
        cls,
        code: int,
        value: CommandValue = None,
        *,
        address: int = 0,
        **fields: Unpack[CommandFields],
    ) -> Self:
        """A command. The value is of its code's type, or bytes."""
        kind = DataType.NONE if code not in CODES and value is None else type_of(code, answer=False)
        data = typed.write_value(kind, value, fields.get("charset"))
        return cls._of(CommandAction.RUN, code, data, address, fields)

    @classmethod
    @suggesting
    def get(cls, code: int, *, address: int = 0, **fields: Unpack[CommandFields]) -> Self:
        """A request for the value of a parameter."""
        return cls._of(CommandAction.GET, code, b"", address, fields)

    @classmethod
    @suggesting
    def set(
        cls, code: int, value: CommandValue, *, address: int = 0, **fields: Unpack[CommandFields]
    ) -> Self:
        """A new value for a parameter: of its code's type, or bytes."""
        data = typed.write_value(type_of(code, answer=False), value, fields.get("charset"))
        return cls._of(CommandAction.SET, code, data, address, fields)

    @classmethod
    @suggesting
    def message(
        cls, text: str, *, to_terminal: bool = True, **fields: Unpack[CommandFields]
    ) -> Self:
        """A text for the driver's display or, without `to_terminal`, from the driver."""
        data = typed.write_text(text, fields.get("charset"))
        return cls(command_type=_MESSAGES[to_terminal], data=data, **fields)

    def confirm(
        self, result: CommandResult = CommandResult.OK, value: CommandValue = None
    ) -> "CommandData":
        """The confirmation of this command or message, with the value that was asked for."""
        answer = None
        if self.command and value is not None:
            data = typed.write_value(type_of(self.command.code, answer=True), value, self.charset)
            answer = CommandAnswer(address=self.command.address, code=self.command.code, data=data)
        elif value is not None:
            raise ValueError("only the confirmation of a command has a value")
        command_type = CommandType.COMMAND_CONFIRMATION
        if self.command_type in _MESSAGES:
            command_type = CommandType.MESSAGE_CONFIRMATION
        return CommandData(
            command_type=command_type,
            result=result,
            command_id=self.command_id,
            source_id=self.source_id,
            charset=self.charset if answer else None,
            answer=answer,
        )
