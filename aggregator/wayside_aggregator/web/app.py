"""Puts the pages and the API together as one Flask application."""

import importlib
import pkgutil
import secrets
from contextlib import nullcontext
from dataclasses import replace
from importlib.resources import files
from typing import Any

from flask import Blueprint, Flask, Response, abort, jsonify, render_template, request, send_file
from flask.typing import ResponseReturnValue
from jinja2 import FileSystemLoader
from werkzeug.exceptions import BadRequest, HTTPException, ServiceUnavailable
from werkzeug.routing import IntegerConverter

from wayside_aggregator import kit
from wayside_aggregator.features.catalogue import FEATURES, JOBS
from wayside_aggregator.kit.charts import plotly_js, plotly_js_gzip
from wayside_aggregator.kit.feature import Link
from wayside_aggregator.kit.web import access, routing
from wayside_aggregator.kit.web.access import limit, needs
from wayside_aggregator.kit.web.context import Centre, centre, display, store, words
from wayside_aggregator.kit.web.names import Name, NameWithSlashes
from wayside_aggregator.kit.web.sharing import forget_shared, in_turn
from wayside_aggregator.store.database import SqliteError, Store, StoreError
from wayside_aggregator.store.users import cookie_secret
from wayside_aggregator.web import api, pages
from wayside_aggregator.web.monitoring import monitoring
from wayside_shared import units
from wayside_shared.errors import InputError

assets = Blueprint("assets", __name__)

_MENU = (
    *(link for feature in FEATURES.values() for link in feature.menu),
    Link("Analyses", "analyses.analyses"),
    Link("Import", "imports.imports", "operator"),
)
"""The first is the home page."""

_FILES = {
    "plotly.js": plotly_js(),
    "base.css": files(kit) / "static" / "base.css",
    "charts.js": files(kit) / "static" / "charts.js",
}
# Plotly styles its drawings inline, and makes the picture that it saves from a blob.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_AT_ONCE = ("/banners", "/api/", "/healthz", "/metrics", "/static/", "/assets/")
_MODULES = [
    *(m.name for p in (api, pages) for m in pkgutil.iter_modules(p.__path__, f"{p.__name__}.")),
    *(name for feature in FEATURES.values() for name in feature.routes),
]
# Importing the modules of the API adds their routes.
_PAGES = [m.pages for m in map(importlib.import_module, _MODULES) if hasattr(m, "pages")]


class _RowNumber(IntegerConverter):
    """A number that SQLite can hold."""

    regex = r"[0-9]{1,18}"


class _App(Flask):
    def dispatch_request(self) -> ResponseReturnValue:
        """Stops, programs and people's actions never wait for their turn."""
        is_page = request.method == "GET" and not request.path.startswith(_AT_ONCE)
        with in_turn() if is_page else nullcontext():
            return super().dispatch_request()


def create_app(state: Centre) -> Flask:
    app = _App(__name__)
    app.extensions["wayside"] = replace(state, jobs=JOBS)
    app.url_map.converters.update(id=_RowNumber, default=Name, path=NameWithSlashes)
    folders = [files(package) / "templates" for package in (__package__, kit.__name__, *FEATURES)]
    app.jinja_options = {
        "loader": FileSystemLoader(list(map(str, folders))),
        "trim_blocks": True,
        "lstrip_blocks": True,
    }
    app.add_template_global(words)
    app.context_processor(_for_templates)
    app.config["SESSION_COOKIE_SECURE"] = state.behind_proxy
    limit(app)
    with Store(state.folder) as opened:
        access.guard(app, opened.unless_damaged(lambda: cookie_secret(opened), secrets.token_hex()))
    app.after_request(_with_security_headers)
    app.after_request(_after_a_change)
    for blueprint in (*_PAGES, routing.api, monitoring, assets):
        app.register_blueprint(blueprint)
    app.register_error_handler(HTTPException, _refuse)
    app.register_error_handler(InputError, lambda error: _refuse(BadRequest(str(error))))
    app.register_error_handler(StoreError, lambda error: _refuse(ServiceUnavailable(str(error))))
    app.register_error_handler(SqliteError, _refuse_unread)
    return app


def _for_templates() -> dict[str, Any]:
    user = access.asking_user()
    return {
        "show": display(),
        "units": units,
        "menu": _MENU,
        "user": user,
        "logged_in": user not in (None, access.LOCAL_USER),
        "banner": centre().banner,
        "may": access.may,
        "problems": centre().problems() if user else (),
    }


def _refuse_unread(error: Exception) -> ResponseReturnValue:
    try:
        with store().explaining():
            raise error
    except StoreError as explained:
        return _refuse(ServiceUnavailable(str(explained)))


def _refuse(error: HTTPException) -> ResponseReturnValue:
    headers = [(name, value) for name, value in error.get_headers() if name != "Content-Type"]
    if request.path.startswith(("/api/", "/metrics")):
        return jsonify(error=error.description), error.code or 500, headers
    return render_template("refusal.html", error=error), error.code or 500, headers


@assets.get("/assets/<name>")
@needs(None)
def asset(name: str) -> Response:
    """Scripts and styles that other packages own. Nothing is loaded from the internet."""
    if name not in _FILES:
        abort(404)
    if name == "plotly.js" and request.accept_encodings["gzip"]:
        response = Response(plotly_js_gzip(), mimetype="text/javascript")
        response.content_encoding = "gzip"
        # A browser keeps its copy, and asks each time whether an upgrade has changed it.
        response.cache_control.no_cache = True
        response.add_etag()
        response.make_conditional(request)
    else:
        response = send_file(str(_FILES[name]))
    response.vary.add("Accept-Encoding")
    return response


def _after_a_change(response: Response) -> Response:
    if request.method not in ("GET", "HEAD") and response.status_code < 400:
        forget_shared()
        centre().wait_for_mirror()
    return response


def _with_security_headers(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["X-Frame-Options"] = "DENY"
    response.headers["Referrer-Policy"] = "same-origin"
    response.headers.setdefault("Cache-Control", "no-store")
    if request.is_secure:
        response.headers["Strict-Transport-Security"] = "max-age=31536000"
    return response
