"""The limits and defaults of commands and parameters in words, and the test of a value."""

from era_msd.egts._services.command_codes import INT_MAX, CommandCode, Default, ParameterCode
from era_msd.egts._services.command_values import MsdRequest, MsdTransport
from era_msd.egts._services.commands import CommandData

Code = CommandCode | ParameterCode


def table_of(code: Code) -> str:
    """Where its limits are stated."""
    return code._row.table


def range_text(code: Code) -> str:
    """Empty if the standard sets no limit."""
    allowed = code.allowed
    if code is CommandCode.ECALL_MSD_REQ:
        return f"transport {min(MsdTransport):d}..{max(MsdTransport):d}"
    if not isinstance(allowed, range):
        return ", ".join(map(str, allowed or ()))
    return f"{allowed[0]} or more" if allowed[-1] == INT_MAX else f"{allowed[0]}..{allowed[-1]}"


def default_text(default: Default | None) -> str:
    if isinstance(default, tuple):
        return ",".join(map(str, default)) if "" not in default else f'{len(default)} times ""'
    if isinstance(default, str):
        return f'"{default}"'
    return "" if default is None else str(default).lower()


def out_of_range(item: CommandData) -> str | None:
    """Why the standard does not allow the value of a command or of an answer, if it does not."""
    code, value = item.subject, item.value
    if code is None:
        return None
    if isinstance(value, MsdRequest) and not value.transport.known:
        given = f"transport {value.transport:d}"
    elif isinstance(value, int) and code.allowed is not None and value not in code.allowed:
        given = f"{value} ({code._row.unit})" if code._row.unit else str(value)
    else:
        return None
    return f"{code.name} is {given}, and the standard allows {range_text(code)}"
