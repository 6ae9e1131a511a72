"""What the `list` commands print: sites, rule sets, users and jobs."""

from collections import Counter
from dataclasses import asdict
from datetime import datetime
from typing import Any

from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.kit.report import Report, Table, plain_columns
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.enrolment import all_certificates, is_closed
from wayside_aggregator.store.jobs import job_state
from wayside_aggregator.store.rollouts import Push, all_pushes, rollout_at
from wayside_aggregator.store.sites import all_sites
from wayside_aggregator.store.users import all_tokens, all_users
from wayside_shared.times import iso
from wayside_shared.units import DISTANCE, post_key


def sites_report(store: Store, now: datetime, *, us: bool) -> Report:
    distance = DISTANCE.unit(us=us)
    post = post_key(distance)
    serials = {each.site: each.serial for each in all_certificates(store) if not each.revoked}
    rows = [
        {
            "site": site.id,
            "line": site.line,
            post: distance.shown(site.km_post) if us and site.km_post else site.km_post,
            "standing": site.standing,
            "health": site.health(now),
            "heard": _time(site.heard),
            "software": site.status and site.status.software,
            "rule_set": site.status and site.status.rule_set,
            "certificate": serials.get(site.id),
        }
        for site in all_sites(store)
    ]
    summary = "No site is enrolled, so any box that the broker admits is accepted."
    if is_closed(store):
        summary = f"Only enrolled boxes are accepted. Enrolled: {len(serials)} of {len(rows)}."
    columns = plain_columns(
        "site",
        *(["line"] * any(row["line"] for row in rows)),
        post,
        "standing",
        "health",
        "heard",
        "software",
        "rule_set",
    )
    tables = [Table("Sites", columns, rows)]
    return Report(title="Sites", summary=[summary], document={"sites": rows}, tables=tables)


def rules_report(store: Store) -> Report:
    pushes = all_pushes(store)
    boxes = []
    for site in (site for site in all_sites(store) if site.is_box):
        running = site.status and site.status.rule_set
        untouched = {"wanted": None, "running": running, "state": None, "refusal": None}
        rollout = rollout_at(pushes, site)
        boxes.append({"site": site.id} | (asdict(rollout) if rollout else untouched))
    states = Counter(box["state"] for box in boxes if box["state"])
    counts = ", ".join(f"{count} {state}" for state, count in states.most_common())
    summary = f"Boxes with a push: {counts or 'none yet'}."
    history = [_push(each) for each in pushes]
    return Report(
        title="Rule sets",
        summary=[summary if pushes else "Nothing has been pushed: each box runs its own rules."],
        document={"sites": boxes, "pushes": history},
        tables=[
            Table(
                "Boxes",
                plain_columns("site", "wanted", "running", "state", "refusal"),
                [box | {"wanted": box["wanted"] or "its own"} for box in boxes],
            ),
            Table(
                "Pushes",
                plain_columns("push", "rule_set", "time", "user", "sites", "rolled_back"),
                [_worded(row) for row in history],
            ),
        ],
    )


def users_report(store: Store) -> Report:
    users = [{"name": user.name, "role": user.role} for user in all_users(store)]
    tokens = [
        {"token": each.number, "user": each.user, "made": _time(each.made), "purpose": each.purpose}
        for each in all_tokens(store)
    ]
    nobody = "There are no users, so the page answers on loopback only, with no log-in."
    return Report(
        title="Users",
        summary=[f"Users: {len(users):,}. Tokens: {len(tokens):,}." if users else nobody],
        document={"users": users, "tokens": tokens},
        tables=[
            Table("Users", plain_columns("name", "role"), users),
            Table("Tokens", plain_columns("token", "user", "made", "purpose"), tokens),
        ],
    )


def jobs_report(store: Store) -> Report:
    states = {name: job_state(store, name) for name in JOBS}
    rows = [
        {
            "name": name,
            "last_result": _time(state.result.time) if state.result else None,
            "seconds": state.result.seconds if state.result else None,
            "running": state.running,
            "error": state.error,
        }
        for name, state in states.items()
    ]
    failed = ", ".join(name for name, state in states.items() if state.error)
    return Report(
        title="Jobs",
        summary=[f"Failed on their last run: {failed or 'none'}."],
        document={"jobs": rows},
        tables=[
            Table("Jobs", plain_columns("name", "last_result", "seconds", "running", "error"), rows)
        ],
    )


def _push(push: Push) -> dict[str, Any]:
    return {
        "push": push.number,
        "rule_set": push.label,
        "time": _time(push.time),
        "user": push.user,
        "sites": push.sites,
        "rolled_back": push.undone,
        "rolled_back_at": push.undone_at,
    }


def _worded(push: dict[str, Any]) -> dict[str, Any]:
    undone = "yes" if push["rolled_back"] else ", ".join(f"at {s}" for s in push["rolled_back_at"])
    return push | {"sites": ", ".join(push["sites"] or ["all"]), "rolled_back": undone}


def _time(time: datetime | None) -> str | None:
    return iso(time.replace(microsecond=0)) if time else None
