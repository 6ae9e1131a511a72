"""Runs scenarios into a box, and judges each by what reaches the centre's store."""

import secrets
import time
from datetime import timedelta

from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.deliveries import awaits_earlier_records
from wayside_aggregator.store.passes import load_pass, recent_passes
from wayside_shared.passes import Pass
from wayside_shared.times import utc_now
from wayside_sim.bench.scenario import Scenario
from wayside_sim.bench.sending import BoxSilentError, Sender
from wayside_sim.bench.train import build_train
from wayside_sim.bench.verdict import Verdict, judge
from wayside_sim.wires import Wire

_HEADWAY = timedelta(minutes=2)
_MOST_ROWS = 10_000
_LINE_MEMORY_S = 61
"""A box judges its line by the last minute's frames, so a noisy train needs one to itself."""


class Bench:
    """The wires to a box's head, tag reader and any other detector, and the store it reports to."""

    def __init__(
        self, wires: tuple[Wire, ...], store: Store, *, real_time: bool, patience_s: float
    ) -> None:
        self._wires = wires
        self._store = store
        self._patience_s = patience_s
        self._forgotten_at_s = 0.0
        # Virtual time outruns the clock, so it starts early enough to stay in the past.
        self._clock = None if real_time else utc_now() - timedelta(days=1)

    def run(self, scenario: Scenario) -> Verdict:
        if scenario.noisy:
            time.sleep(max(0.0, self._forgotten_at_s - time.monotonic()))
        # Fresh names keep one run's trains and cars apart from another's in the store.
        label = f"{scenario.name[:80]}-{secrets.token_hex(3)}"
        train = build_train(scenario, first_car_number=1 + secrets.randbelow(990_000))
        sender = Sender(scenario, train, self._wires, label, self._clock, self._patience_s)
        try:
            sender.send()
            sender.wait(
                lambda: len(self._numbers(label)) >= max(1, sender.trains_begun),
                "the train did not reach the store",
            )
            passes = self._passes(label)
            # A box numbers a train's alarms before its pass, but sends them in a lane of their own.
            sender.wait(
                lambda: not awaits_earlier_records(self._store, passes[0].site),
                "the train's alarms did not reach the store",
            )
        except BoxSilentError as error:
            return Verdict(scenario, (), (), (str(error),))
        finally:
            self._forgotten_at_s = time.monotonic() + _LINE_MEMORY_S
            if self._clock:
                self._clock += timedelta(seconds=sender.seconds) + _HEADWAY
        filters = [AlarmFilter(site=passing.site, pass_id=passing.id) for passing in passes]
        alarms = [s.alarm for f in filters for s in find_alarms(self._store, f, _MOST_ROWS)]
        return judge(scenario, train, passes, alarms[::-1])

    def _numbers(self, label: str) -> list[int]:
        headers = recent_passes(self._store, _MOST_ROWS)
        return [header.number for header in reversed(headers) if header.train == label]

    def _passes(self, label: str) -> list[Pass]:
        return [p for number in self._numbers(label) if (p := load_pass(self._store, number))]
