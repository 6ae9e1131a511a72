"""Schemathesis makes requests from the API's own description, sound and unsound.

API_EXAMPLES=500 makes that many for each route.
"""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis.strategies import one_of
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error

from tests.support import night_shift
from tests.support.passes import NOON
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.kit.web.routing import ROUTES
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.users import add_token, add_user
from wayside_aggregator.web.app import create_app

EXAMPLES = int(os.environ.get("API_EXAMPLES", "12"))
KNOWN = {"car": "SIMX 1000", "site": "A1", "number": 1, "name": "wear"}
"""Made-up names are nearly all refused at once, so each request is also sent about these."""


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("centre"), create=True) as store:
        night_shift.fill(store, NOON)
        add_user(store, Actor("root", NOON), "ann", "admin", "a long enough password")
        return store.folder, add_token(store, Actor("root", NOON), "ann", "tests")


@pytest.fixture(scope="module")
def described(filled):
    app = create_app(Centre(folder=filled[0], now=lambda: NOON))
    headers = {"Authorization": f"Bearer {filled[1]}"}
    return schemathesis.openapi.from_wsgi("/api/v1/openapi.json", app, headers=headers)


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: f"{route.method} {route.rule}")
def test_no_request_makes_a_server_error(route, described, filled):
    operation = described.find_operation_by_id(route.view.__name__)
    # Any text will do in a path, so only a query or a body can be unsound.
    modes = GenerationMode if route.hints.keys() & {"query", "body"} else [GenerationMode.POSITIVE]

    @given(one_of(*map(operation.as_strategy, modes)))
    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=HealthCheck)
    def ask(case):
        for known in ({}, KNOWN):
            for name in known.keys() & (case.path_parameters or {}).keys():
                case.path_parameters[name] = known[name]
            case.call_and_validate(headers=headers, checks=[not_a_server_error, is_let_in])

    headers = {"Authorization": f"Bearer {filled[1]}"}
    ask()


def is_let_in(_, response, __):
    assert response.status_code != 401
