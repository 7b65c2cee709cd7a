"""Tools for people who debug and certify units. Crash severity is in `era_msd.lab.crash`."""

from era_msd._intake.origin import Call, Origin, Place
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.received import Received
from era_msd.lab._check.model import Expected, Finding, Outcome, Severity
from era_msd.lab._check.run import SCENARIOS
from era_msd.lab._checking import Report, check
from era_msd.lab._explain.layers import explain
from era_msd.lab._explain.model import Explanation, Field
from era_msd.lab._incident import Incident
from era_msd.lab._outputs.csv import to_csv
from era_msd.lab._outputs.geojson import to_geojson
from era_msd.lab._outputs.gpx import to_gpx
from era_msd.lab._reading import Extract, extract, read

__all__ = [
    "SCENARIOS",
    "Call",
    "Expected",
    "Explanation",
    "Extract",
    "Field",
    "Finding",
    "Incident",
    "Kind",
    "Origin",
    "Outcome",
    "Place",
    "Problem",
    "ProblemKind",
    "Received",
    "Report",
    "Severity",
    "check",
    "explain",
    "extract",
    "read",
    "to_csv",
    "to_geojson",
    "to_gpx",
]
