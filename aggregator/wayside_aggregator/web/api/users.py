"""Users, and the audit trail."""

from collections.abc import Sequence
from dataclasses import dataclass

from wayside_aggregator.kit.web.access import actor, may, needs
from wayside_aggregator.kit.web.context import store
from wayside_aggregator.kit.web.routing import Body, PageQuery, one_page, route
from wayside_aggregator.store import users
from wayside_aggregator.store.audit import AuditEntry, audit_trail
from wayside_aggregator.store.roles import Role
from wayside_shared.errors import InputError


@dataclass(frozen=True, slots=True)
class ListedUser:
    name: str
    role: Role


@dataclass(frozen=True, slots=True)
class UserList:
    users: list[ListedUser]


class NewUser(Body):
    name: str
    role: Role
    password: str


class AuditQuery(PageQuery, kw_only=True, frozen=True):
    subject: str | None = None


@dataclass(frozen=True, slots=True)
class AuditPage:
    entries: Sequence[AuditEntry]
    next: str | None


@route("GET", "/users")
@needs("admin")
def user_list() -> UserList:
    """The users. For admins."""
    return UserList([ListedUser(user.name, user.role) for user in users.all_users(store())])


@route("POST", "/users")
@needs("admin")
def add_user(body: NewUser) -> UserList:
    """Add a user. For admins. The first must be an admin."""
    if body.role != "admin" and not users.has_users(store()):
        raise InputError("the first user must be an admin, or nobody here could add another")
    users.add_user(store(), actor(), body.name, body.role, body.password)
    return user_list()


@route("DELETE", "/users/<name>")
@needs("admin")
def remove_user(name: str) -> UserList:
    """Remove a user and their tokens. For admins. The last admin stays."""
    with store().writing():
        users.remove_user(store(), actor(), name)
        if not any(user.may("admin") for user in users.all_users(store())):
            raise InputError(f"{name} is the last admin; add another first")
    return user_list()


@route("GET", "/audit")
def audit(query: AuditQuery) -> AuditPage:
    """Who did what, newest first. Only admins see log-ins and changes to users."""
    found = audit_trail(
        store(), query.limit + 1, subject=query.subject, accounts=may("admin"), before=query.before
    )
    return AuditPage(*one_page(found, query.limit))
