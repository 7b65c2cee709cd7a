"""The errors that the library raises for bad data."""

__all__ = ["CodecError", "DecodeError", "EncodeError", "SchemaError"]


class CodecError(ValueError):
    """Data that cannot be read or written.

    Attributes:
        cause: What is wrong, in words.
        field: The path of the attribute, such as ``recent_n1.latitude_delta``. It is empty
            when the fault lies with the message as a whole.
        standard_name: What the standard calls that field, or an empty string.
        bit_offset: Where in the message, counting from 0. It is None when there are no
            bytes yet, as for a fault in JSON.
        offset: The same in bytes.
        result_code: For a broken EGTS packet, the `ResultCode` to answer with. Else None.
    """

    def __init__(
        self,
        cause: str,
        *,
        field: str = "",
        standard_name: str = "",
        bit_offset: int | None = None,
        offset: int | None = None,
        result_code: int | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.field = field
        self.standard_name = standard_name
        self.bit_offset: int | None = bit_offset if offset is None else 8 * offset
        self.offset: int | None = offset if bit_offset is None else bit_offset // 8
        self.result_code = result_code
        self._place = f"byte {offset}" if bit_offset is None else f"bit {bit_offset}"

    def __str__(self) -> str:
        words = [self.field or self.standard_name]
        if self.field and self.standard_name not in ("", self.field.rpartition(".")[2]):
            words.append(f"({self.standard_name})")
        if self.bit_offset is not None:
            words.append(f"at {self._place}")
        place = " ".join(words).strip()
        return f"{place}: {self.cause}" if place else self.cause

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.cause,), self.__dict__


class DecodeError(CodecError):
    """The bytes are not a message."""

    _cut_short = False
    """Whether a field or a length reaches past the end of an MSD or a packet."""


class EncodeError(CodecError):
    """The values do not make a message."""


class SchemaError(ValueError):
    """The schema is invalid, or uses a construct that the compiler does not support."""
