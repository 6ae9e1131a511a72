"""Random kills of the agent, the broker and the centre, while simulated trains run."""

import tempfile
from pathlib import Path

from tests.benchmarks.harness import Figure
from tests.support.campaign import run_campaign


def run():
    with tempfile.TemporaryDirectory() as folder:
        result = run_campaign(Path(folder), kills=200, readings=1_000_000, seed=1)
    for name, count in sorted(result.kills.items()):
        yield Figure(f"Kills of the {name}", count, "kills")
    for what, tally in result.tallies.items():
        yield Figure("Sent", tally.sent, what)
        yield Figure("Lost", tally.lost, what, at_most=0)
        yield Figure("Doubled or extra", tally.extra, what, at_most=0)
    assert not result.complaints, result.complaints
