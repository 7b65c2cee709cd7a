"""The labels that go with a name in the code or in the details, in Russian and in English."""

from typing import TypeAlias

Words: TypeAlias = tuple[str, str]

_PERSON = {"position": ("Должность", "Position"), "name": ("Фамилия, инициалы", "Name")}

FIELDS: dict[str, dict[str, Words]] = {
    "protocol": {
        "number": ("Регистрационный номер", "Registration number"),
        "tested": ("Дата испытаний", "Date of the tests"),
        "issued": ("Дата оформления", "Date of issue"),
        "conclusion": ("Заключение лаборатории о соответствии", "The lab's conclusion"),
    },
    "laboratory": {
        "name": ("Наименование", "Name"),
        "address": ("Местонахождение", "Address"),
        "phone": ("Телефон", "Telephone"),
        "fax": ("Факс", "Fax"),
        "email": ("Электронная почта", "Email"),
        "accreditation": ("Аккредитация", "Accreditation"),
    },
    "sample": {
        "name": ("Наименование, модель", "Name and model"),
        "manufacturer": ("Изготовитель", "Manufacturer"),
        "serial_number": ("Заводской номер", "Serial number"),
        "hardware": ("Версия аппаратуры", "Hardware"),
        "firmware": ("Версия ПО", "Firmware"),
        "imei": ("IMEI", ""),
        "iccid": ("ICCID", ""),
        "notes": ("Примечания", "Notes"),
    },
    "conditions": {
        "temperature": ("Температура воздуха", "Air temperature"),
        "humidity": ("Относительная влажность", "Relative humidity"),
        "pressure": ("Атмосферное давление", "Air pressure"),
        "supply": ("Напряжение питания", "Supply voltage"),
        "notes": ("Примечания", "Notes"),
    },
    "equipment": {
        "name": ("Наименование, тип", "Name and type"),
        "serial_number": ("Заводской номер", "Serial number"),
        "certificate": ("Поверка, аттестация", "Certificate"),
        "valid_until": ("Действует до", "Valid until"),
    },
    "tester": _PERSON,
    "head": _PERSON,
}
OPTIONAL = frozenset({"accreditation", "iccid", "notes"})
"""Fields that get no blank."""

SCENARIOS: dict[str, Words] = {
    "automatic": ("Передача МНД в автоматическом режиме", "The MSD of an automatic call"),
    "manual": ("Передача МНД в ручном режиме", "The MSD of a manual call"),
    "no-fix": ("Последнее известное местоположение в МНД", "The last known position in the MSD"),
    "test-call": ("Режим тестирования", "The test mode"),
    "stored": ("Хранение МНД во внутренней памяти", "MSDs kept in the unit's memory"),
    "resend": ("Повторная передача МНД", "The MSD sent again"),
    "signed": ("Некорректируемость информации", "Protection of data from change"),
    "monitoring": ("Мониторинг транспортного средства", "Monitoring of the vehicle"),
    "cancel": ("Сообщение «Отмена реагирования»", "Cancelling a call"),
    "sms-command": ("Команды по SMS", "Commands by SMS"),
    "firmware": ("Передача встроенного ПО", "Transfer of firmware"),
    "login": ("Авторизация и подтверждения EGTS", "Login and acknowledgements in EGTS"),
    "crash-data": ("Профиль ускорения и траектория при ДТП", "Acceleration and track of a crash"),
    "ng-ecall": ("Экстренный вызов по SIP (NG eCall)", "An emergency call over SIP (NG eCall)"),
}
GENERAL: Words = ("Структура и содержание сообщений", "Form and content of the messages")

EXPECTED: dict[str, Words] = {
    "vin": ("VIN", ""),
    "position": ("Широта и долгота, °", "Latitude and longitude"),
    "radius_m": ("Допуск по положению, м", "Radius, m"),
    "time": ("Время", "Time"),
    "time_tolerance_s": ("Допуск по времени, с", "Tolerance, s"),
    "heading": ("Направление, °", "Heading"),
    "vehicle_type": ("Категория ТС", "Vehicle type"),
    "propulsion": ("Энергоноситель", "Propulsion"),
    "period_s": ("Период передачи, с", "Period, s"),
    "threshold": ("Порог ASI15", "Threshold of ASI15"),
}
