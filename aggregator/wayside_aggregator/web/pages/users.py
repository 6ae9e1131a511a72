"""Users, and the audit trail."""

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.kit.web.access import needs
from wayside_aggregator.kit.web.routing import read_form, read_query
from wayside_aggregator.store.roles import ROLES
from wayside_aggregator.web.api import users as api

pages = Blueprint("users", __name__)


@pages.get("/users")
@needs("admin")
def users() -> str:
    return render_template("users.html", users=api.user_list().users, roles=ROLES)


@pages.post("/users")
@needs("admin")
def add() -> ResponseReturnValue:
    new = read_form(api.NewUser)
    api.add_user(new)
    flash(f"Added {new.name}.")
    return redirect(url_for("users.users"))


@pages.post("/users/<name>/remove")
@needs("admin")
def remove(name: str) -> ResponseReturnValue:
    api.remove_user(name)
    flash(f"Removed {name}.")
    return redirect(url_for("users.users"))


@pages.get("/audit")
def audit() -> str:
    return render_template("audit.html", page=api.audit(read_query(api.AuditQuery)))
