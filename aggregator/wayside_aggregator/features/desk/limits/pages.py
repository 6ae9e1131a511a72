"""The form of all limits, and a draft's page."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

import msgspec
from flask import Blueprint, Response, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.desk.limits import api
from wayside_aggregator.features.desk.limits.queries import newest_drafts
from wayside_aggregator.features.desk.limits.settings import Setting, read_rules, settings_of
from wayside_aggregator.kit.web.access import needs
from wayside_aggregator.kit.web.context import centre, display, store
from wayside_aggregator.kit.web.routing import read_query
from wayside_aggregator.kit.words import Words
from wayside_aggregator.store.quantities import declared_quantities, with_remembered
from wayside_shared.errors import InputError
from wayside_shared.rules import SHIPPED
from wayside_shared.units import without_suffix

pages = Blueprint("limits", __name__)

_DRAFTS_LISTED = 5


class _Query(api.LimitsQuery, kw_only=True, frozen=True):
    """With a `draft`, its changes are filled in on the limits that are in force now."""

    draft: Annotated[int, msgspec.Meta(ge=1, le=2**62)] | None = None


@dataclass(slots=True)
class _Rule:
    """`parts` has its settings by the words for their table, its own first."""

    title: str
    at_centre: bool
    parts: dict[str, list[Setting]] = field(default_factory=lambda: {"": []})

    @property
    def gist(self) -> str:
        """Its limits in a line, or that it has none."""
        told = []
        for part, settings in self.parts.items():
            values = {each.name: each.value for each in settings}
            if not values.get("enabled", True):
                if not part:
                    break
                continue
            own = [f"{s.label.lower()} {s.text}" for s in settings if _leads(s) and s.typed]
            told += [f"{part.lower()}: " * bool(part) + ", ".join(own)] if own else []
        return "; ".join(told) or "off"


def _leads(setting: Setting) -> bool:
    decides = ("severity", "tail") if setting.table[0] != "corroboration" else ("days",)
    return setting.is_level or setting.name in decides


@pages.get("/limits")
def limits() -> str:
    query = read_query(_Query)
    draft = api.known_draft(query.draft) if query.draft else None
    site = draft.site if draft else query.site
    label, typed = api.label_in_force(site), {}
    if draft:
        drafted, shown = settings_of(draft.toml), _shown(label)
        for path in (without_suffix(key)[0] for key in draft.changes):
            if path in shown and path in drafted:
                us = shown[path].unit == shown[path].dimension.us
                typed[shown[path].key] = drafted[path].converted(us=us).typed
    return _form(label, site, typed)


@pages.post("/limits/drafts")
def add_draft() -> ResponseReturnValue:
    form = request.form
    label, site = form.get("based_on", ""), form.get("site") or None
    changes = {}
    for setting in _shown(label).values():
        # The reader may have chosen other units since the form was made.
        for each in (setting, setting.converted(us=True), setting.converted(us=False)):
            if each.key in form:
                if (value := each.read(form[each.key].strip())) != each.read(each.typed):
                    changes[each.key] = value
                break
    try:
        body = api.NewDraft(based_on=label, site=site, name=form.get("name", ""), changes=changes)
        return redirect(url_for("limits.draft", number=api.add_draft(body).number))
    except InputError as error:
        return _form(label, site, form, str(error)), 400


@pages.get("/limits/drafts/<id:number>")
def draft(number: int) -> str:
    return _draft_page(number)


@pages.get("/limits/drafts/<id:number>.toml")
def draft_file(number: int) -> Response:
    headers = {"Content-Disposition": f"attachment; filename=limits-{number}.toml"}
    return Response(api.known_draft(number).toml, mimetype="application/toml", headers=headers)


@pages.post("/limits/drafts/<id:number>/trial")
def try_again(number: int) -> ResponseReturnValue:
    api.try_draft(number)
    return redirect(url_for("limits.draft", number=number))


@pages.post("/limits/drafts/<id:number>/push")
@needs("admin")
def push(number: int) -> ResponseReturnValue:
    form = request.form
    try:
        if not form.get("to"):
            raise InputError("choose which boxes get it")
        sites = [] if form["to"] == "all" else [form["to"].removeprefix("site ")]
        body = api.NewPush(sites=sites, accept_warnings="accept" in form, seen=form.get("seen", ""))
        api.push_draft(number, body)
    except InputError as error:
        return _draft_page(number, str(error)), 400
    flash("It is pushed. Each box takes it up when it is next between trains.")
    return redirect(url_for("limits.draft", number=number))


def _draft_page(number: int, refusal: str = "") -> str:
    draft = api.one_draft(number)
    return render_template(
        "limits_draft.html",
        draft=draft,
        names=Words(with_remembered(store(), read_rules(draft.toml).declared)),
        sites=sorted(site for each in api.running() for site in each.sites),
        centres=centre().rules.label,
        refusal=refusal,
    )


def _shown(label: str) -> dict[str, Setting]:
    """In the reader's units. One who shares the set's system sees each limit as it was written."""
    toml, us = api.rule_file(label), display().us
    as_written = read_rules(toml).us_units == us
    return {
        path: each if as_written and each.value is not None else each.converted(us=us)
        for path, each in settings_of(toml, declared_quantities(store())).items()
    }


def _form(label: str, site: str | None, typed: Mapping[str, str], refusal: str = "") -> str:
    in_force = read_rules(api.rule_file(label))
    names = Words(with_remembered(store(), in_force.declared))
    rules: dict[str, _Rule] = {}
    for setting in _shown(label).values():
        name = setting.table[0]
        rule = rules.setdefault(name, _Rule(names[name], False))
        rule.at_centre |= setting.runs_at == "centre" and not setting.part
        rule.parts.setdefault(setting.part, []).append(setting)
    for rule in rules.values():
        for settings in rule.parts.values():
            settings.sort(key=lambda setting: not _leads(setting))
    return render_template(
        "limits.html",
        label=label,
        name=typed.get("name") or ("own" if in_force.name in SHIPPED else in_force.name),
        site=site,
        rules=sorted(
            rules.values(), key=lambda r: (r.gist == "off", "stop" not in r.gist, r.title)
        ),
        entered=typed,
        refusal=refusal,
        boxes=api.running(),
        named=api.named,
        centres=centre().rules.label,
        drafts=newest_drafts(store(), _DRAFTS_LISTED),
    )
