"""Who is asking, and whether they may.

A view needs a viewer to read and an operator to change anything, unless `needs` says otherwise.
While there are no users, whoever is at this machine is an admin, and nobody else gets in.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from ipaddress import ip_address
from typing import Any, TypeVar
from urllib.parse import urlsplit

from flask import Flask, Request, abort, current_app, g, redirect, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import LoginManager, UserMixin, current_user
from flask_wtf import CSRFProtect
from limits import RateLimitItem, RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import FixedWindowRateLimiter
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import TooManyRequests, Unauthorized

from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.store import users
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.roles import Role
from wayside_aggregator.store.users import User

View = TypeVar("View", bound=Callable[..., Any])

LOCAL_USER = User("(local)", "admin")
_READING = ("GET", "HEAD", "OPTIONS")
_csrf = CSRFProtect()
MAX_BODY_BYTES = 1_000_000
MAX_UPLOAD_BYTES = 200_000_000

REQUESTS = RateLimitItemPerMinute(30_000)
GUESSES_AT_ONE_NAME = RateLimitItemPerMinute(5, 5)
GUESSES = RateLimitItemPerMinute(30, 5)
"""All three count by client address, so that a stranger cannot lock the desk out."""

_counting = threading.Lock()
"""Two requests at once can make MemoryStorage start one timer twice, which raises."""


@dataclass(frozen=True, eq=False)
class Visitor(UserMixin):  # type: ignore[misc]
    user: User
    by_token: bool = False

    def get_id(self) -> str:
        return self.user.session_key


def needs(role: Role | None) -> Callable[[View], View]:
    """The least role for a view. With None, it needs no log-in."""

    def mark(view: View) -> View:
        view.needed_role = role  # type: ignore[attr-defined]
        return view

    return mark


def asking_user() -> User | None:
    user: User | None = g.get("user")
    return user


def may(role: Role) -> bool:
    user = asking_user()
    return user is not None and user.may(role)


def actor() -> Actor:
    """Who is making this request's change."""
    return Actor(g.user.name, centre().now())


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def guard(app: Flask, secret: str) -> None:
    app.config.update(
        SECRET_KEY=secret,
        SESSION_COOKIE_NAME="wayside",
        SESSION_COOKIE_SAMESITE="Lax",
        PERMANENT_SESSION_LIFETIME=timedelta(hours=12),
        WTF_CSRF_CHECK_DEFAULT=False,
        WTF_CSRF_TIME_LIMIT=None,
    )
    _csrf.init_app(app)
    logins = LoginManager(app, add_context_processor=False)
    logins.session_protection = None
    logins.user_loader(_by_session)
    logins.request_loader(_by_token)
    app.before_request(_admit)


def _by_session(session_key: str) -> Visitor | None:
    user = users.user_by_session(store(), session_key)
    return Visitor(user) if user else None


def _by_token(asked: Request) -> Visitor | None:
    token = asked.authorization and asked.authorization.token
    user = users.user_by_token(store(), token) if token else None
    return Visitor(user, by_token=True) if user else None


def _admit() -> ResponseReturnValue | None:
    if users.has_users(store()):
        g.user = current_user.user if current_user.is_authenticated else None
        unforgeable = g.user and current_user.by_token
    else:
        _check_local()
        g.user = LOCAL_USER
        # A browser names the origin of whatever it posts, and a script has no session to abuse.
        unforgeable = request.path.startswith("/api/") and request.origin is None
    role = _needed_role()
    if role and g.user is None:
        return _ask_for_log_in()
    if role and not may(role):
        abort(403, f"This needs the role {role}, and yours is {g.user.role}.")
    if request.method not in _READING and not unforgeable and request.endpoint:
        _csrf.protect()
    return None


def _needed_role() -> Role | None:
    if request.endpoint == "static":
        return None
    view = current_app.view_functions.get(request.endpoint or "")
    return role_for(view, request.method) if view else "viewer"


def role_for(view: Callable[..., Any], method: str) -> Role | None:
    usual: Role = "viewer" if method in _READING else "operator"
    return getattr(view, "needed_role", usual)


def _check_local() -> None:
    """The Host header keeps out a page from elsewhere whose name has been pointed at 127.0.0.1."""
    try:
        host = urlsplit(f"//{request.host}").hostname
    except ValueError:
        host = None
    if not (is_loopback(host) and is_loopback(request.remote_addr)):
        abort(403, "With no users, Wayside answers only as localhost. Run: wayside user add")


def _ask_for_log_in() -> ResponseReturnValue:
    if request.path.startswith(("/api/", "/metrics")):
        cause = "Send `Authorization: Bearer TOKEN`, with a token from `wayside user token`."
        raise Unauthorized(cause, www_authenticate=WWWAuthenticate("Bearer"))
    wanted = request.full_path.rstrip("?") if request.method in _READING else None
    return redirect(url_for("account.log_in", next=wanted))


def limit(app: Flask) -> None:
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    app.extensions["limiter"] = FixedWindowRateLimiter(MemoryStorage())
    app.before_request(_count_request)


def takes_uploads(view: View) -> View:
    view.takes_uploads = True  # type: ignore[attr-defined]
    return view


def count_guess(name: str) -> None:
    """Call it before the password is checked, so that guesses made at once all count."""
    _count(GUESSES_AT_ONE_NAME, "failed log-ins", name.casefold())
    _count(GUESSES, "log-ins")


def forgive_guesses(name: str) -> None:
    _limiter().clear(GUESSES_AT_ONE_NAME, str(request.remote_addr), name.casefold())


def _count_request() -> None:
    if getattr(current_app.view_functions.get(request.endpoint or ""), "takes_uploads", False):
        request.max_content_length = MAX_UPLOAD_BYTES
    _count(REQUESTS, "requests")


def _count(allowed: RateLimitItem, what: str, *more: str) -> None:
    keys = (str(request.remote_addr), *more)
    with _counting:
        is_within = _limiter().hit(allowed, *keys)
    if not is_within:
        reset_s = _limiter().get_window_stats(allowed, *keys).reset_time
        wait_s = max(1, math.ceil(reset_s - time.time()))
        cause = f"Too many {what}: the limit is {allowed}. Try again in {wait_s} s."
        raise TooManyRequests(cause, retry_after=wait_s)


def _limiter() -> FixedWindowRateLimiter:
    limiter: FixedWindowRateLimiter = current_app.extensions["limiter"]
    return limiter
