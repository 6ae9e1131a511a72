"""The limits in force, drafts of new ones, and pushing those to the boxes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

import msgspec
from flask import abort

from wayside_aggregator.features.desk.limits import queries
from wayside_aggregator.features.desk.limits.comparing import Difference, differences
from wayside_aggregator.features.desk.limits.queries import Draft, Trial
from wayside_aggregator.features.desk.limits.settings import (
    Value,
    read_rules,
    settings_of,
    with_changes,
)
from wayside_aggregator.kit.web.access import actor, needs
from wayside_aggregator.kit.web.context import centre, store, words
from wayside_aggregator.kit.web.routing import Body, route
from wayside_aggregator.store import rollouts
from wayside_aggregator.store.audit import audit
from wayside_aggregator.store.jobs import job_state
from wayside_aggregator.store.quantities import clashes, declared_quantities
from wayside_aggregator.store.sites import Site, known_site, sites_as_heard
from wayside_shared.errors import InputError
from wayside_shared.passes import MAX_LABEL, stable_id
from wayside_shared.rules import SHIPPED, shipped_rule_set

_Label = Annotated[str, msgspec.Meta(max_length=MAX_LABEL)]
_SITES_NAMED = 5


class LimitsQuery(msgspec.Struct, kw_only=True, frozen=True):
    site: Annotated[str | None, msgspec.Meta(description="Without it, those of all sites.")] = None


@dataclass(frozen=True, slots=True)
class ListedSetting:
    """`key` is a rule file's, and ends in the unit of `value`. That is null where none is set."""

    key: str
    setting: str
    value: Value
    runs_at: Literal["box", "centre"]


@dataclass(frozen=True, slots=True)
class Running:
    """The boxes that should run a rule set. The `label` is null for those that have not said."""

    label: str | None
    sites: list[str]


@dataclass(frozen=True, slots=True)
class Limits:
    """`centre` is the set that the centre itself runs, which no push changes."""

    label: str
    centre: str
    boxes: list[Running]
    settings: list[ListedSetting]


class NewDraft(Body, kw_only=True):
    """`based_on` is the label that GET /limits gave, and `site` what it was asked for.

    `changes` are by key, in either unit. Null takes a limit away.
    """

    based_on: _Label
    site: _Label | None = None
    name: _Label = ""
    changes: Annotated[dict[str, Value], msgspec.Meta(max_length=2000)]


@dataclass(frozen=True, slots=True)
class PushWarning:
    """It holds for a push to any of `sites`. A push to all meets every warning."""

    text: str
    sites: list[str]


@dataclass(frozen=True, slots=True)
class ListedDraft:
    """`overtaken_by` names the limits that have since taken the place of those it is `based_on`.

    `progress` is the share of its trial that is done, and null unless one is waiting or running.
    `boxes` counts those that were sent it, by their state. `seen` is for a push.
    """

    number: int
    label: str
    based_on: str
    time: datetime
    user: str
    toml: str
    differences: list[Difference]
    warnings: list[PushWarning]
    overtaken_by: str | None
    progress: float | None
    trial: Trial | None
    error: str | None
    pushed: bool
    boxes: dict[str, int]
    seen: str


class NewPush(Body, kw_only=True):
    """Without `sites` it goes to all, and to those that come later.

    With the draft's `seen`, it is refused if anything was pushed or rolled back after that look.
    """

    sites: list[_Label] = msgspec.field(default_factory=list)
    accept_warnings: bool = False
    seen: str | None = None


@route("GET", "/limits")
def limits(query: LimitsQuery) -> Limits:
    """Every setting of every rule, as it is in force, and which boxes run which set."""
    label, names = label_in_force(query.site), words()
    settings = settings_of(rule_file(label), declared_quantities(store())).values()
    listed = [ListedSetting(s.key, s.title(names), s.value, s.runs_at) for s in settings]
    return Limits(label, centre().rules.label, running(), listed)


@route("POST", "/limits/drafts")
def add_draft(body: NewDraft) -> ListedDraft:
    """Check some changes as a rule file is checked, keep them, and ask for their trial."""
    who, before = actor(), rule_file(body.based_on)
    name = body.name.strip() or read_rules(before).name
    with store().writing():
        site = body.site and known_site(store(), body.site).id
        version = f"{who.now.date()}.{queries.next_number(store())}"
        own = "own" if name in SHIPPED else name
        toml = with_changes(before, body.changes, declared_quantities(store()), own, version)
        for cause in clashes(store(), read_rules(toml).declared).values():
            raise InputError(cause)
        if not (changed := differences(before, toml)):
            raise InputError("nothing is changed")
        number = queries.add_draft(store(), who, site or None, before, body.changes, toml)
        queries.request_trial(store(), number)
        detail = "\n".join(f"{each.setting}: {each.was} becomes {each.now}" for each in changed)
        audit(store(), who, "drafted limits", f"draft {number}", detail)
    return one_draft(number)


@route("GET", "/limits/drafts/<id:number>")
def one_draft(number: int) -> ListedDraft:
    """A draft: what it changes, what it would have raised, and what a push of it would loosen."""
    draft, pushes = known_draft(number), rollouts.all_pushes(store())
    label, based_on = read_rules(draft.toml).label, read_rules(draft.before).label
    now, changed = label_in_force(draft.site), differences(draft.before, draft.toml)
    # The centre's own file may have been changed under the same name and version.
    stands = read_rules(rule_file(now)) in map(read_rules, (draft.before, draft.toml))
    states: defaultdict[str, int] = defaultdict(int)
    for site in _boxes():
        if (rollout := rollouts.rollout_at(pushes, site)) and rollout.wanted == label:
            states[rollout.state] += 1
    job = job_state(store(), queries.JOB)
    ended = draft.progress is not None and not (job.requested or job.running)
    return ListedDraft(
        *(number, label, based_on, draft.time, draft.user, draft.toml, changed),
        warnings=_warnings(draft, changed, {label, based_on}),
        overtaken_by=None if stands else now,
        progress=None if ended else draft.progress,
        trial=draft.trial,
        error=job.error if ended else draft.error,
        pushed=any(each.label == label and not each.undone for each in pushes),
        boxes=dict(states),
        seen=stable_id(*((each.number, each.undone, each.undone_at) for each in pushes)),
    )


@route("POST", "/limits/drafts/<id:number>/trial")
def try_draft(number: int) -> ListedDraft:
    """Try a draft again, on the passes that are stored now."""
    with store().writing():
        queries.request_trial(store(), known_draft(number).number)
        audit(store(), actor(), "asked for a trial", f"draft {number}")
    return one_draft(number)


@route("POST", "/limits/drafts/<id:number>/push")
@needs("admin")
def push_draft(number: int, body: NewPush) -> ListedDraft:
    """Send a draft to the boxes. The centre's own rules stay as they are."""
    with store().writing():
        draft = one_draft(number)
        if draft.overtaken_by:
            raise InputError(
                f"{draft.based_on} has given way to {draft.overtaken_by} since this draft was "
                "begun, and a push would undo that; make the changes again on the present limits"
            )
        if body.seen not in (None, draft.seen):
            raise InputError(
                "somebody has pushed or rolled back meanwhile; look at the draft again"
            )
        warnings = [
            each.text
            for each in draft.warnings
            if not (body.sites and each.sites) or set(each.sites) & set(body.sites)
        ]
        if warnings and not body.accept_warnings:
            raise InputError(f"nothing is pushed until this is accepted: {' '.join(warnings)}")
        rollouts.push(store(), actor(), draft.toml, read_rules(draft.toml), body.sites)
        if warnings:
            audit(store(), actor(), "accepted warnings", f"draft {number}", "\n".join(warnings))
    return one_draft(number)


def known_draft(number: int) -> Draft:
    return queries.find_draft(store(), number) or abort(404, f"There is no draft {number}.")


def label_in_force(site: str | None) -> str:
    """At a site, if the centre has that set. Else the last push to all, or the centre's own."""
    pushes = rollouts.all_pushes(store())
    if site and (label := _label_at(pushes, known_site(store(), site))) in _rule_files():
        return label or ""
    to_all = (each.label for each in pushes if each.sites is None and not each.undone)
    return next(to_all, centre().rules.label)


def rule_file(label: str) -> str:
    if toml := _rule_files().get(label):
        return toml
    raise InputError(f"the centre has no rule set {label!r}")


def running() -> list[Running]:
    """The commonest first."""
    pushes, sites = rollouts.all_pushes(store()), defaultdict(list)
    for site in _boxes():
        sites[_label_at(pushes, site)].append(site.id)
    return sorted((Running(*each) for each in sites.items()), key=lambda each: -len(each.sites))


def named(sites: Sequence[str]) -> str:
    more = len(sites) - _SITES_NAMED
    return ", ".join(sites[:_SITES_NAMED]) + f" and {more:,} more" * (more > 0)


def _boxes() -> list[Site]:
    return [site for site in sites_as_heard(store()) if site.is_box and site.standing != "revoked"]


def _label_at(pushes: Sequence[rollouts.Push], site: Site) -> str | None:
    pushed = rollouts.in_force(pushes, site.id)
    return pushed.label if pushed else site.status.rule_set if site.status else None


def _rule_files() -> dict[str, str]:
    known = (*map(shipped_rule_set, SHIPPED), centre().rules)
    return {rules.label: rules.toml for rules in known} | rollouts.pushed_files(store())


def _warnings(draft: Draft, changed: Sequence[Difference], its_own: set[str]) -> list[PushWarning]:
    """A box may run other limits than those that were edited, and a push replaces them whole."""
    found, files = (
        [PushWarning(each.warning, []) for each in changed if each.warning],
        _rule_files(),
    )
    told = {each.text for each in found}
    for other in (each for each in running() if each.label not in its_own):
        where = f"At {named(other.sites)}"
        if other.label not in files:
            runs = other.label or "limits of the box's own"
            texts = [f"{where} it replaces {runs}, which the centre lacks. A stop may be loosened."]
        else:
            theirs = differences(files[other.label], draft.toml)
            texts = [f"{where} it replaces {other.label}, which is not the set that was edited."]
            texts += [
                f"{where}: {d.warning}" for d in theirs if d.warning and d.warning not in told
            ]
        found += [PushWarning(text, other.sites) for text in texts]
    return found
