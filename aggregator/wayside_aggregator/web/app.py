"""Puts the pages and the API together as one Flask application."""

import importlib
import pkgutil
import secrets
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from flask import Flask, jsonify, render_template, request
from flask.typing import ResponseReturnValue
from jinja2 import ChoiceLoader, PackageLoader
from werkzeug.exceptions import BadRequest, HTTPException, ServiceUnavailable
from werkzeug.routing import IntegerConverter

from wayside_aggregator import reports
from wayside_aggregator.store.database import SqliteError, Store, StoreError
from wayside_aggregator.store.users import cookie_secret
from wayside_aggregator.web import access, api, pages
from wayside_aggregator.web.api import routing
from wayside_aggregator.web.assets import assets
from wayside_aggregator.web.context import Centre, centre, store
from wayside_aggregator.web.display import display
from wayside_aggregator.web.headers import with_security_headers
from wayside_aggregator.web.limits import limit
from wayside_aggregator.web.monitoring import monitoring
from wayside_shared import units
from wayside_shared.errors import InputError


class _RowNumber(IntegerConverter):
    """A number that SQLite can hold."""

    regex = r"[0-9]{1,18}"


def create_app(state: Centre) -> Flask:
    app = Flask(__name__)
    app.extensions["wayside"] = state
    app.url_map.converters["id"] = _RowNumber
    loaders = [PackageLoader(__package__), PackageLoader(reports.__name__)]
    app.jinja_options = {
        "loader": ChoiceLoader(loaders),
        "trim_blocks": True,
        "lstrip_blocks": True,
    }
    app.context_processor(_for_templates)
    app.config["SESSION_COOKIE_SECURE"] = state.behind_proxy
    limit(app)
    with Store(state.folder) as opened:
        access.guard(app, opened.unless_damaged(lambda: cookie_secret(opened), secrets.token_hex()))
    app.after_request(with_security_headers)
    list(_modules(api))  # Each adds its routes as it is imported.
    for blueprint in (routing.api, monitoring, assets, *(m.pages for m in _modules(pages))):
        app.register_blueprint(blueprint)
    app.register_error_handler(HTTPException, _refuse)
    app.register_error_handler(InputError, lambda error: _refuse(BadRequest(str(error))))
    app.register_error_handler(StoreError, lambda error: _refuse(ServiceUnavailable(str(error))))
    app.register_error_handler(SqliteError, _refuse_unread)
    return app


def _modules(package: ModuleType) -> Iterator[ModuleType]:
    for module in pkgutil.iter_modules(package.__path__):
        yield importlib.import_module(f"{package.__name__}.{module.name}")


def _for_templates() -> dict[str, Any]:
    user = access.asking_user()
    return {
        "show": display(),
        "units": units,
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
