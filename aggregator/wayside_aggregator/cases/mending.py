"""What becomes of the cases when a damaged store is salvaged."""

from dataclasses import replace
from datetime import datetime

from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.cases.grouping import place_of, put_in_case
from wayside_aggregator.store.case_changes import sum_up
from wayside_aggregator.store.database import (
    Row,
    Store,
)
from wayside_aggregator.store.salvage import alarms_without_a_case, cases_that_lost_alarms
from wayside_shared.alarms import SEVERITIES, Alarm
from wayside_shared.passes import stable_id
from wayside_shared.times import from_ms


def mend_cases(store: Store, now: datetime) -> None:
    """No open alarm is left without a case, and no open case ends for want of its alarms."""
    for number, alarm in alarms_without_a_case(store):
        put_in_case(store, number, alarm, now, rose=True)
    for case in cases_that_lost_alarms(store):
        if case["closed_ms"] is None and not case["has_lead"]:
            add_alarm(store, _stand_in(case), now, time_in_doubt=True)
        sum_up(store, case["number"], now)


def _stand_in(case: Row) -> Alarm:
    """For an open case's gravest alarm, as much as the case itself says of it."""
    alarm = Alarm(
        id=stable_id("alarm_lost", case["number"]),
        site=case["alert"].split("/")[1],
        time=from_ms(case["last_ms"]),
        rule="alarm_lost",
        rule_set="centre",
        severity=SEVERITIES[case["gravity"] - 1],
        reason=f"The gravest alarm of case {case['number']} was on a bad page of the store.",
    )
    return replace(alarm, **place_of(case["subject"]))
