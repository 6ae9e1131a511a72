"""Tries drafts on the last month's passes, stored or archived, a portion at a time.

Only counts and a few examples are kept, so even a limit that every wheel trips costs no memory.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from wayside_aggregator.analysis.bearings.standouts import followed_keys
from wayside_aggregator.features.bearings.network.queries import stored_network
from wayside_aggregator.features.bearings.queries import bearing_detectors
from wayside_aggregator.features.bearings.stored import StoredHistory
from wayside_aggregator.features.desk.limits import queries
from wayside_aggregator.features.desk.limits.queries import Count, Draft, Regraded, Trial
from wayside_aggregator.features.desk.limits.settings import read_rules
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_aggregator.kit.report import Report
from wayside_aggregator.store.case_changes import GRAVITY
from wayside_aggregator.store.jobs import request_run
from wayside_aggregator.store.portions import Portion, list_passes, over_portions, portion_of
from wayside_shared.alarms import Severity
from wayside_shared.rules import RuleSet, alarms_for
from wayside_shared.wording import counted

_DAYS = 30
_AXLES_AT_ONCE = 50_000
_EXAMPLES = 50
_BOXES_SHARE = 0.8
"""Roughly that of the time which goes on the boxes' rules."""

_Tally = Counter[tuple[str, Severity]]


class _Judged(NamedTuple):
    """Under the present limits and the draft's. `lost_stops` are raised only by the first."""

    present: _Tally
    draft: _Tally
    lost_stops: int
    examples: list[Regraded]


class _GivenUpError(Exception):
    pass


def run(context: JobContext, settings: object) -> MakeReport:
    store = context.store
    while draft := queries.next_to_try(store):
        try:
            with suppress(_GivenUpError):
                queries.end_trial(store, draft.number, _try(context, draft))
        except Exception as error:  # It must not stand in the way of later drafts.
            queries.end_trial(store, draft.number, None, str(error) or repr(error))
            if queries.next_to_try(store):
                request_run(store, queries.JOB)
            raise
    tried = ((d.number, d.trial) for d in queries.newest_drafts(store, 10) if d.trial)
    number, trial = next(tried, (0, None))
    if trial is None:
        raise NotEnoughDataError("No draft has been tried.")
    summary = [f"Draft {number}: {trial.summary[0]}", *trial.summary[1:]]
    report = Report(title="Trial of new limits", summary=summary, document={"draft": number})
    return lambda us_units: report


def _try(context: JobContext, draft: Draft) -> Trial:
    store, present, rules = context.store, read_rules(draft.before), read_rules(draft.toml)

    def done(share: float) -> None:
        if not queries.note_progress(store, draft.number, share):
            raise _GivenUpError

    # Imported history is tried too, and a pass that is dated ahead must not move the month.
    last = queries.last_pass_time(store, context.now)
    if last is None:
        return Trial(["No pass is stored, so there is nothing to try it on."], 0, [], [])
    since, until = last - timedelta(days=_DAYS), last + timedelta(milliseconds=1)
    listing = list_passes(store, None, since=since, until=until)
    spans, keys = listing.spans(_AXLES_AT_ONCE), list(present.quantities | rules.quantities)
    tasks = (
        (portion_of(store, listing.number[first:end], keys), (present, rules))
        for _, first, end in spans
    )
    boxes = _Judged(Counter(), Counter(), 0, [])
    for count, more in enumerate(over_portions(_judge, tasks, context.executor), 1):
        boxes = _Judged(
            boxes.present + more.present,
            boxes.draft + more.draft,
            boxes.lost_stops + more.lost_stops,
            _foremost([*boxes.examples, *more.examples]),
        )
        done(_BOXES_SHARE * count / len(spans))
    centre: list[_Tally] = [Counter(), Counter()]
    for turn, its_rules in enumerate((context.rules, rules)):
        for share, tally in _trends(context, its_rules, since, until):
            centre[turn] += tally
            done(_BOXES_SHARE + (1 - _BOXES_SHARE) * (turn + share) / 2)
    passes = len(listing.number)
    summary = [
        f"The boxes would have raised {_told(boxes.draft)}. "
        f"The present limits raise {_told(boxes.present)}.",
        *[f"Stops that would no longer be raised: {boxes.lost_stops:,}."] * bool(boxes.lost_stops),
        f"If the centre were started with this draft, its own rules would have raised "
        f"{_told(centre[1])}. With {context.rules.label} they raise {_told(centre[0])}.",
        f"This is from {counted(passes, 'pass', 'passes')} at all sites, "
        f"in the {_DAYS} days up to {last:%Y-%m-%d %H:%M} UTC.",
    ]
    counts = [*_counts("box", boxes.present, boxes.draft), *_counts("centre", *centre)]
    return Trial(summary, passes, counts, boxes.examples)


def _judge(portion: Portion, both: tuple[RuleSet, RuleSet]) -> _Judged:
    present: _Tally = Counter()
    draft: _Tally = Counter()
    lost_stops, examples = 0, list[Regraded]()
    for _, passing in portion:
        old, new = ({alarm.id: alarm for alarm in alarms_for(passing, rules)} for rules in both)
        present.update((alarm.rule, alarm.severity) for alarm in old.values())
        draft.update((alarm.rule, alarm.severity) for alarm in new.values())
        for key, alarm in (old | new).items():
            was, now = (each[key].severity if key in each else None for each in (old, new))
            if was != now:
                lost_stops += was == "stop"
                examples.append(Regraded(was, now, old[key] if was == "stop" else alarm))
        examples = _foremost(examples)
    return _Judged(present, draft, lost_stops, examples)


def _foremost(examples: Iterable[Regraded]) -> list[Regraded]:
    def rank(each: Regraded) -> tuple[object, ...]:
        gravest = max(GRAVITY[severity] for severity in (each.present, each.draft) if severity)
        return each.present == "stop", gravest, each.alarm.time, each.alarm.id

    return heapq.nlargest(_EXAMPLES, examples, key=rank)


def _trends(
    context: JobContext, rules: RuleSet, since: datetime, until: datetime
) -> Iterator[tuple[float, _Tally]]:
    """What the centre raises in each portion, with the share that is then done."""
    store, keys = context.store, followed_keys(rules)
    history = StoredHistory(
        store, stored_network(store), rules, context.executor, keys=keys, since=since, until=until
    )
    for share, trends, _ in history.each_trended(bearing_detectors(store)):
        yield share, Counter((trend.alarm.rule, trend.alarm.severity) for trend in trends)


def _counts(runs_at: Literal["box", "centre"], present: _Tally, draft: _Tally) -> list[Count]:
    """Those that differ first, and the gravest among them."""
    keys = sorted(present | draft, key=lambda k: (present[k] == draft[k], -GRAVITY[k[1]], k[0]))
    return [Count(runs_at, *key, present[key], draft[key]) for key in keys]


def _told(tally: _Tally) -> str:
    stop, inspect, watch = (
        sum(count for (_, its), count in tally.items() if its == severity)
        for severity in ("stop", "inspect", "watch")
    )
    return f"{counted(stop, 'stop')}, {inspect:,} to inspect and {watch:,} to watch"
