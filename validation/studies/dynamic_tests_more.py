"""The size of the tests and the coverage of the bands for Recur, Gap and Aalen's model."""

from validation.studies.dynamic_tests import tables


def run(runs):
    return tables(["recurrent", "gap_times", "aalen"], [], runs)
