"""Reads ASN.1 (ITU-T X.680) into a tree that keeps every constraint, and every line number."""
