"""The test protocol of GOST 33467-2023, 5.5, as one file of HTML."""
