"""Holds what the centre shows against what the simulated sensors sent."""

from contextlib import suppress
from dataclasses import dataclass

from wayside_sim.demo.railway import Railway
from wayside_sim.demo.traffic import FAILING_CAR
from wayside_sim.processes import wait_for


@dataclass(frozen=True, slots=True)
class Check:
    what: str
    expected: object
    found: object

    @property
    def passed(self) -> bool:
        return self.expected == self.found


def run_checks(railway: Railway) -> list[Check]:
    server = railway.server
    before = server.api("summary")
    failing, healthy = railway.traffic.failing_trip(), next(railway.traffic.healthy_trips())
    sent = failing + healthy
    railway.run(failing, gap_s=0.1)
    with suppress(TimeoutError):
        wait_for(railway.stop_announced, "the crew to be told", 60)
    railway.run(healthy, gap_s=0.1)

    def added(key: str) -> int:
        railway.tend()
        return int(server.api("summary")[key] - before[key])

    with suppress(TimeoutError):  # The checks below then say what is missing.
        wait_for(lambda: added("passes") >= len(sent), "every pass", 60)
    stops = server.api("alarms?severity=stop&open=true")["alarms"]
    heard = [site["site"] for site in server.api("sites")["sites"] if site["health"] == "ok"]
    return [
        Check("boxes in good health", sorted(railway.traffic.places), sorted(heard)),
        Check("passes stored", len(sent), added("passes")),
        Check("readings stored", sum(p.reading_count for p in sent), added("readings")),
        Check("cars with a stop alarm", [FAILING_CAR], sorted({str(a["car"]) for a in stops})),
        Check("rules that stopped it", ["bearing_trend"], sorted({a["rule"] for a in stops})),
        Check("its crew was told", True, "Crew told at" in server.text()),
        Check("the page names the failing car", True, FAILING_CAR in server.text()),
    ]
