"""The codes of commands and parameters, with what the tables say of their values.

They are from GOST R 54619 (tables 32 to 34, 47 and 49) and GOST 33472 (annexes Б and В). Where
amendment 1 gave a code a new meaning, at 0x0206 and 0x0207, the new one stands. A default on which
the two standards disagree is left out.
"""

from enum import IntEnum
from typing import Self

from msgspec import Struct

from era_msd.egts._services.command_values import DataType as T

INT_MAX = 2**31 - 1

Allowed = range | tuple[int, ...]
Default = bool | int | float | str | tuple[int, ...] | tuple[str, ...]

_T32 = "GOST R 54619, table 32"
_T34 = "GOST R 54619, table 34"
_T47 = "GOST R 54619, table 47"
_T47_ORIGINAL = "GOST R 54619 before amendment 1, table 47"
_T49 = "GOST R 54619, table 49"
_B21 = "GOST 33472, table Б.21"
_V26 = "GOST 33472, table В.26"


class _Row(Struct, frozen=True):
    table: str = ""
    unit: str | None = None
    allowed: Allowed | None = None
    default: Default | None = None
    read_only: bool = False


def _span(least: int, most: int) -> range:
    return range(least, most + 1)


class _Code(IntEnum):
    _argument: T
    _answer: T
    _row: _Row

    def __new__(cls, code: int, argument: T = T.NONE, *rest: T | _Row) -> Self:
        """`rest` has the type of the answer, if it is not the argument's, and the table's row."""
        member = int.__new__(cls, code)
        member._value_ = code
        member._argument = member._answer = argument
        member._row = _Row()
        for item in rest:
            if isinstance(item, _Row):
                member._row = item
            else:
                member._answer = item
        return member

    @property
    def allowed(self) -> Allowed | None:
        """The numbers that the standard allows, or None if it sets no limit beyond the type."""
        return self._row.allowed


class CommandCode(_Code):
    """CCD, for the action RUN. The names are the standard's, less `EGTS_`."""

    RAW_DATA = 0x0000, T.BINARY, T.BINARY
    TEST_MODE = 0x0001, T.BYTE, T.NONE, _Row(_T32, allowed=_span(0, 1))
    SELF_TEST_RESULT = 0x0002, T.NONE, T.STRING
    TEST_MODE_START_TEST = 0x0003, T.BYTE, T.BINARY, _Row(_T47_ORIGINAL, allowed=_span(0, 8))
    TEST_GET_ERRORS = 0x0004, T.NONE, T.BINARY
    TEST_CLEAR_ERRORS = 0x0005, T.NONE, T.NONE
    CONFIG_RESET = 0x0006, T.NONE, T.NONE
    SET_AUTH_CODE = 0x0007, T.BINARY, T.NONE
    RESTART = 0x0008, T.NONE, T.NONE
    FLEET_DOUT_ON = 0x0009, T.USHORT, T.USHORT
    FLEET_DOUT_OFF = 0x000A, T.USHORT, T.USHORT
    FLEET_GET_DOUT_DATA = 0x000B, T.NONE, T.USHORT
    FLEET_GET_POS_DATA = 0x000C, T.NONE, T.NONE
    FLEET_GET_SENSORS_DATA = 0x000D, T.NONE, T.NONE
    FLEET_GET_LIN_DATA = 0x000E, T.NONE, T.NONE
    FLEET_GET_CIN_DATA = 0x000F, T.NONE, T.NONE
    FLEET_GET_STATE = 0x0010, T.NONE, T.NONE
    FLEET_ODOM_CLEAR = 0x0011, T.NONE, T.NONE
    ECALL_REQ = 0x0112, T.BYTE, T.NONE, _Row(_T47, allowed=_span(0, 1))
    ECALL_MSD_REQ = 0x0113, T.MSD_REQUEST, T.NONE, _Row(_T47)
    ACCEL_DATA = 0x0114, T.NONE, T.NONE
    TRACK_DATA = 0x0115, T.NONE, T.NONE
    ECALL_DEREGISTRATION = 0x0116, T.NONE, T.NONE


class ParameterCode(_Code):
    """CCD, for the other actions. The names are the standard's, less `EGTS_`."""

    RADIO_MUTE_DELAY = 0x0201, T.INT, _Row(_T34, "ms")
    RADIO_UNMUTE_DELAY = 0x0202, T.INT, _Row(_T34, "ms")
    GPRS_APN = 0x0203, T.STRING, _Row(_T34, default="")
    SERVER_ADDRESS = 0x0204, T.STRING, _Row(_T34, default="")
    SIM_PIN = 0x0205, T.INT, _Row(_T34, default=0)
    INT_MEM_TRANSMIT_INTERVAL = 0x0206, T.INT, _Row(_T34, "min", default=60)
    INT_MEM_TRANSMIT_ATTEMPTS = 0x0207, T.INT, _Row(_T34, default=10)
    SELFTEST_INTERVAL = 0x0208, T.INT, _Row(_V26, "h", default=0)
    POST_TEST_REGISTRATION_TIME = 0x0209, T.INT, _Row(_V26, "s")
    TEST_MODE_END_DISTANCE = 0x020A, T.INT, _Row(_T34, "m", default=300)
    GARAGE_MODE_END_DISTANCE = 0x020B, T.INT, _Row(_T34, "m", default=300)
    GARAGE_MODE_PIN = 0x020C, T.INT, _Row(_T34, allowed=_span(0, 8), default=0)
    ECALL_TEST_NUMBER = 0x020D, T.STRING, _Row(_T49, default="")
    TEST_MODE_WATCHDOG = 0x020E, T.INT, _Row(_V26, "min", default=10)
    ECALL_ON = 0x0210, T.BOOLEAN, _Row(_T49, default=True)
    ECALL_CRASH_SIGNAL_INTERNAL = 0x0211, T.BOOLEAN, _Row(_T49, default=True)
    ECALL_CRASH_SIGNAL_EXTERNAL = 0x0212, T.BOOLEAN, _Row(_T49, default=True)
    ECALL_SOS_BUTTON_TIME = 0x0213, T.INT, _Row(_T49, "ms", default=200)
    ECALL_NO_AUTOMATIC_TRIGGERING = 0x0214, T.BOOLEAN, _Row(_T49, default=False)
    ASI15_THRESHOLD = 0x0215, T.FLOAT, _Row(_T49, default=1.8)
    ECALL_MODE_PIN = 0x0216, T.INT, _Row(_T49, allowed=_span(0, 8), default=0)
    ECALL_CCFT = 0x0217, T.INT, _Row(_T49, "min", default=60)
    ECALL_INVITATION_SIGNAL_DURATION = 0x0218, T.INT, _Row(_T49, "ms", default=200)
    ECALL_SEND_MSG_PERIOD = 0x0219, T.INT, _Row(_T49, "ms", default=200)
    ECALL_AL_ACK_PERIOD = 0x021A, T.INT, _Row(_T49, "ms", default=200)
    ECALL_MSD_MAX_TRANSMISSION_TIME = 0x021B, T.INT, _Row(_T49, "s", default=20)
    ECALL_NAD_DEREGISTRATION_TIMER = 0x021D, T.INT, _Row(_T49, "h", default=8)
    ECALL_DIAL_DURATION = 0x021E, T.INT, _Row(_T49, "min", default=5)
    ECALL_AUTO_DIAL_ATTEMPTS = 0x021F, T.INT, _Row(_T49, allowed=_span(1, INT_MAX), default=10)
    ECALL_MANUAL_DIAL_ATTEMPTS = 0x0220, T.INT, _Row(_T49, allowed=_span(1, INT_MAX), default=10)
    ECALL_MANUAL_CAN_CANCEL = 0x0222, T.BOOLEAN, _Row(_T49, default=True)
    ECALL_SMS_FALLBACK_NUMBER = 0x0223, T.STRING, _Row(_T49, default="112")
    IGNITION_OFF_FOLLOW_UP_TIME1 = 0x0224, T.INT, _Row(_T49, "min", default=120)
    IGNITION_OFF_FOLLOW_UP_TIME2 = 0x0225, T.INT, _Row(_T49, "min", default=240)
    USE_GPRS_WHITE_LIST = 0x0230, T.BOOLEAN, _Row(_V26)
    GPRS_WHITE_LIST = 0x0231, T.STRINGS, _Row(_V26, default=("",) * 20)
    TEST_REGISTRATION_TIMEOUT = 0x0241, T.INT, _Row(_V26, "min", default=5)
    TEST_REGISTRATION_PERIOD = 0x0242, T.INT, _Row(_T34, "min")
    CRASH_RECORD_TIME = 0x0251, T.INT, _Row(_T49, "ms", _span(0, 250), default=250)
    CRASH_RECORD_RESOLUTION = 0x0252, T.INT, _Row(_T49, "ms", _span(1, 5), default=1)
    CRASH_PRE_RECORD_TIME = 0x0253, T.INT, _Row(_T49, "ms", _span(0, 20000), default=20000)
    CRASH_PRE_RECORD_RESOLUTION = 0x0254, T.INT, _Row(_T49, "ms", _span(5, 100), default=5)
    TRACK_RECORD_TIME = 0x025A, T.INT, _Row(_T49, "s", _span(0, 180), default=10)
    TRACK_PRE_RECORD_TIME = 0x025B, T.INT, _Row(_T49, "s", _span(0, 600), default=20)
    TRACK_RECORD_RESOLUTION = 0x025C, T.INT, _Row(_T49, "100 ms", _span(1, 30), default=10)
    FLEET_ON = 0x0261, T.BOOLEAN, _Row(_B21, default=True)
    FLEET_IGN_ON_PERIOD = 0x0262, T.INT, _Row(_B21, "s", default=60)
    FLEET_IGN_OFF_PERIOD = 0x0263, T.INT, _Row(_B21, "s", default=300)
    FLEET_DIST_THRESHOLD = 0x0264, T.INT, _Row(_B21, "100 m", default=10)
    FLEET_COURSE_THRESHOLD = 0x0265, T.INT, _Row(_B21, "degrees", default=20)
    FLEET_MAX_SPEED_THRESHOLD = 0x0266, T.INTS, _Row(_B21, "km/h", default=(60, 0, 0, 0, 0))
    FLEET_MIN_SPEED_THRESHOLDS = 0x0267, T.INTS, _Row(_B21, "km/h", default=(0, 0, 0, 0, 0))
    FLEET_MIN_BATTERY_VOLTAGE = 0x0268, T.INT, _Row(_B21, "0.1 V", default=110)
    FLEET_POS_ACCEL_THRESHOLD = 0x0269, T.INT, _Row(_B21, "0.1 m/s²", default=100)
    FLEET_NEG_ACCEL_THRESHOLD = 0x026A, T.INT, _Row(_B21, "0.1 m/s²", default=100)
    FLEET_EM_MON_PERIOD = 0x026B, T.INT, _Row(_B21, "s", default=10)
    FLEET_NAVI_TRB_THRESHOLD = 0x026C, T.INT, _Row(_B21, "1/h", default=6)
    FLEET_CONN_TRB_THRESHOLD = 0x026D, T.INT, _Row(_B21, "1/h", default=30)
    FLEET_GSM_REG_TRB_THRESHOLD = 0x026E, T.INT, _Row(_B21, "1/h", default=3)
    FLEET_POS_USE_ALT = 0x026F, T.BOOLEAN, _Row(_B21, default=True)
    FLEET_EXT_POS_DATA_FLAGS = 0x0270, T.INT, _Row(_B21, default=255)
    FLEET_SR_MASK = 0x0271, T.INT, _Row(_B21, default=255)
    FLEET_DIN_MASK = 0x0272, T.INT, _Row(_B21, default=1)
    FLEET_AIN_MASK = 0x0273, T.INT, _Row(_B21, default=15)
    FLEET_CIN_MASK = 0x0274, T.INT, _Row(_B21, default=0)
    FLEET_LIN_MASK = 0x0275, T.INT, _Row(_B21, default=0)
    FLEET_USE_ABS_SENS_DATA = 0x0276, T.INT, _Row(_B21, default=0)
    GNSS_POWER_OFF_TIME = 0x0301, T.INT, _Row(_T34, "ms")
    GNSS_DATA_RATE = 0x0302, T.INT, _Row(_T34, "Hz", (1, 2, 5, 10))
    GNSS_MIN_ELEVATION = 0x0303, T.INT, _Row(_T34, "degrees", _span(5, 15))
    VEHICLE_VIN = 0x0311, T.STRING, _Row(_T49, default="")
    VEHICLE_TYPE = 0x0312, T.INT, _Row(_T49, allowed=_span(0, 13), default=0)
    VEHICLE_PROPULSION_STORAGE_TYPE = 0x0313, T.INT, _Row(_T49, default=0)
    UNIT_SERIAL_NUMBER = 0x0400, T.STRING, _Row(_V26, default="", read_only=True)
    UNIT_HW_VERSION = 0x0401, T.STRING, _Row(_V26, default="", read_only=True)
    UNIT_SW_VERSION = 0x0402, T.STRING, _Row(_V26, default="", read_only=True)
    UNIT_VENDOR_ID = 0x0403, T.INT, _Row(_V26, default=0, read_only=True)
    UNIT_ID = 0x0404, T.INT, _Row(_T34, default=0)
    UNIT_IMEI = 0x0405, T.STRING, _Row(_T34, default="", read_only=True)
    UNIT_RS485_BAUD_RATE = 0x0406, T.INT, _Row(_T34, "bit/s", default=19200)
    UNIT_RS485_STOP_BITS = 0x0407, T.INT, _Row(_T34, default=1)
    UNIT_RS485_PARITY = 0x0408, T.INT, _Row(_T34, allowed=_span(0, 2), default=0)
    UNIT_LANGUAGE_ID = 0x0410, T.INT, _Row(_V26, default=0)
    UNIT_HOME_DISPATCHER_ID = 0x0411, T.INT, _Row(_T34, default=0)
    SERVICE_AUTH_METHOD = 0x0412, T.INT, _Row(_T34, allowed=_span(0, 1), default=1)
    SERVER_CHECK_IN_PERIOD = 0x0413, T.INT, _Row(_T34, "s", default=30)
    SERVER_CHECK_IN_ATTEMPTS = 0x0414, T.INT, _Row(_T34, default=5)
    SERVER_PACKET_TOUT = 0x0415, T.INT, _Row(_T34, "s", default=5)
    SERVER_PACKET_RETRANSMIT_ATTEMPTS = 0x0416, T.INT, _Row(_T34, default=3)
    UNIT_MIC_LEVEL = 0x0417, T.INT, _Row(_T34, allowed=_span(0, 10), default=8)
    UNIT_SPK_LEVEL = 0x0418, T.INT, _Row(_T34, allowed=_span(0, 10), default=6)

    @property
    def unit(self) -> str | None:
        """What a value of 1 stands for, such as `ms` or `100 m`."""
        return self._row.unit

    @property
    def default(self) -> Default | None:
        """None where the standards give none, or disagree."""
        return self._row.default

    @property
    def read_only(self) -> bool:
        """Whether no command may set or delete it: GOST R 54619, 6.7.3.2."""
        return self._row.read_only


CODES: dict[int, CommandCode | ParameterCode] = {
    **{code: code for code in CommandCode},
    **{code: code for code in ParameterCode},
}
