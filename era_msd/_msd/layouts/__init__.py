"""The modules of `asn1/`, compiled ahead of time so that no import needs the compiler."""
