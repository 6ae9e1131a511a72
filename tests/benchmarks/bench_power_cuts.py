"""Power cuts: what is left of what the box, the centre and the commands had confirmed.

The programs are real, and the disk is simulated: tests/support/power_cuts says how.
"""

import logging
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.harness import Figure
from tests.support.power_cuts import failures, workloads

CUTS = 1000
CUTS_WITHOUT_SYNCING = 100


def failed_cuts(workload, cuts, *, syncing):
    with tempfile.TemporaryDirectory() as folder:
        found = failures(workload, Path(folder), cuts, syncing=syncing)
    if syncing:
        print(*found[:3], sep="\n", end="", file=sys.stderr)
    return len(found)


def run():
    logging.disable()  # Without syncing, each cut has its complaints.
    for workload in workloads.ALL:
        what = f"The {workload.__name__}: cuts that lose or damage anything"
        failed = failed_cuts(workload, CUTS, syncing=True)
        yield Figure(what, failed, f"of {CUTS:,}", at_most=0)
        failed = failed_cuts(workload, CUTS_WITHOUT_SYNCING, syncing=False)
        yield Figure("The same with syncing off", failed, f"of {CUTS_WITHOUT_SYNCING}", at_least=1)
