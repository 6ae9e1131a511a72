"""Logging in and out, and a reader's own choice of units, time zone, theme and keys."""

import re
from contextlib import suppress
from zoneinfo import available_timezones

from flask import Blueprint, flash, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import login_user, logout_user

from wayside_aggregator.kit.web.access import Visitor, actor, count_guess, forgive_guesses, needs
from wayside_aggregator.kit.web.context import centre, store, zone_named
from wayside_aggregator.store import users
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.database import StoreError
from wayside_shared.errors import InputError

pages = Blueprint("account", __name__)

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")
_LOOKS = {"theme": ("auto", "light", "dark"), "keys": ("on", "off")}
_TEN_YEARS_S = 10 * 365 * 86_400


@pages.route("/login", methods=["GET", "POST"])
@needs(None)
def log_in() -> ResponseReturnValue:
    if not users.has_users(store()):
        return redirect(url_for("overview.overview"))
    if request.method != "POST":
        return render_template("log_in.html")
    name = request.form["name"].strip()[:64]
    count_guess(name)
    user = users.user_by_password(store(), name, request.form["password"])
    if user is None:
        # What was typed as a name may be a password, so only a real name is recorded.
        if name in {known.name for known in users.all_users(store())}:
            _audit_log_in(name, "failed to log in")
        return render_template("log_in.html", failed=True), 401
    forgive_guesses(name)
    session.clear()
    login_user(Visitor(user))
    session.permanent = True
    _audit_log_in(user.name, "logged in")
    wanted = request.args.get("next", "")
    return redirect(wanted if _OWN_PATH.fullmatch(wanted) else url_for("overview.overview"))


@pages.post("/logout")
@needs("viewer")
def log_out() -> ResponseReturnValue:
    users.end_sessions(store(), actor().name)
    logout_user()
    return redirect(url_for("account.log_in"))


@pages.get("/preferences")
def preferences() -> str:
    return render_template("preferences.html", zones=sorted(available_timezones() | {"UTC"}))


@pages.post("/preferences")
@needs("viewer")
def save_preferences() -> ResponseReturnValue:
    chosen = {name: request.form[name] for name in ("units", "zone")}
    if chosen["units"] not in ("us", "metric") or zone_named(chosen["zone"]) is None:
        raise InputError("choose the units and the time zone from the lists")
    for name, choices in _LOOKS.items():
        chosen[name] = request.form.get(name, choices[0])
        if chosen[name] not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}")
    flash("Saved, for this browser.")
    response = redirect(url_for("account.preferences"))
    for name, value in chosen.items():
        response.set_cookie(name, value, max_age=_TEN_YEARS_S, samesite="Lax", httponly=True)
    return response


@pages.post("/password")
@needs("viewer")
def change_password() -> ResponseReturnValue:
    count_guess(actor().name)
    if users.user_by_password(store(), actor().name, request.form["old"]) is None:
        raise InputError("the present password is wrong")
    users.set_password(store(), actor(), actor().name, request.form["new"])
    flash("Your password is changed. Log in with the new one.")
    return redirect(url_for("account.log_in"))


def _audit_log_in(name: str, action: str) -> None:
    """A full disk must not keep the desk out."""
    with suppress(StoreError):
        who = Actor(name, centre().now())
        audit(store(), who, action, f"user {name}", f"from {request.remote_addr}")
