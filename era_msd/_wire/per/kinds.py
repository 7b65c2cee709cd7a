"""The built-in types of ASN.1: their alphabets, their tags, and what can stand in for some."""

import string

from era_msd._wire.asn1.notation import CLASS_FIELD, SELECTION, VALUE_SET
from era_msd._wire.asn1.scope import Resolved, nearest
from era_msd._wire.asn1.syntax import Fault, unsupported

_VISIBLE = "".join(map(chr, range(32, 127)))
ALPHABETS = {
    "IA5String": "".join(map(chr, range(128))),
    "VisibleString": _VISIBLE,
    "ISO646String": _VISIBLE,
    "PrintableString": string.ascii_letters + string.digits + " '()+,-./:=?",
    "NumericString": string.digits + " ",
}

UNIVERSAL_TAGS = {
    "BOOLEAN": 1,
    "INTEGER": 2,
    "BIT STRING": 3,
    "OCTET STRING": 4,
    "NULL": 5,
    "ENUMERATED": 10,
    "UTF8String": 12,
    "RELATIVE-OID": 13,
    "SEQUENCE": 16,
    "SEQUENCE OF": 16,
    "SET": 17,
    "SET OF": 17,
    "NumericString": 18,
    "PrintableString": 19,
    "IA5String": 22,
    "VisibleString": 26,
    "ISO646String": 26,
}
"""Of every type that compiles, but CHOICE, which has none: X.680 table 1."""

_AS_OCTETS = "an OCTET STRING without a SIZE has the same bits"
_STAND_INS = {
    **dict.fromkeys(("REAL", "OBJECT IDENTIFIER", "ANY", "ObjectDescriptor"), _AS_OCTETS),
    **dict.fromkeys(("GeneralString", "GraphicString", "VideotexString"), _AS_OCTETS),
    **dict.fromkeys(("TeletexString", "T61String", "OID-IRI", "RELATIVE-OID-IRI"), _AS_OCTETS),
    **dict.fromkeys(("GeneralizedTime", "UTCTime"), "a VisibleString has the same bits"),
    "BMPString": "without FROM, a SEQUENCE OF INTEGER (0..65535) has the same bits",
    "UniversalString": "without FROM, a SEQUENCE OF INTEGER (0..4294967295) has the same bits",
    **dict.fromkeys(
        ("DATE", "TIME", "DATE-TIME", "TIME-OF-DAY", "DURATION"),
        "write out the type that X.691 encodes it as",
    ),
    **dict.fromkeys(
        ("EXTERNAL", "EMBEDDED PDV", "CHARACTER STRING", "INSTANCE OF"),
        "write out the SEQUENCE that X.691 encodes it as",
    ),
}
_CONSTRUCTS = {
    "CLASS": ("an information object class as a type", "write a type in its place"),
    CLASS_FIELD: (CLASS_FIELD, "write the field's own type, or OCTET STRING for an open type"),
    VALUE_SET: (VALUE_SET, "write it in the form Name ::= INTEGER (1 | 4..6)"),
    SELECTION: (SELECTION, "write the type of that alternative"),
}


def unknown(resolved: Resolved) -> Fault:
    """For a type that does not compile."""
    line, name = resolved.type.line, resolved.type.name
    if name in _CONSTRUCTS:
        return unsupported(line, *_CONSTRUCTS[name])
    if name in _STAND_INS:
        return unsupported(line, f"the type {name}", _STAND_INS[name])
    scope = resolved.scope
    for module in scope.work.modules.values():
        if name in module.definitions:
            remedy = f"add IMPORTS {name} FROM {module.name}; after BEGIN"
            return Fault(line, f"the type {name} is not imported", remedy)
    remedy = nearest(name, [*UNIVERSAL_TAGS, *scope.module.definitions])
    return Fault(line, f"the type {name} is not defined", remedy)
