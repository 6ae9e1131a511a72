import pytest

from tests.support.passes import NOON
from tests.support.receiver import Receiver
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.web.app import create_app


@pytest.fixture
def client(store):
    app = create_app(Centre(folder=store.folder, now=lambda: NOON))
    app.testing = True
    return app.test_client()


@pytest.fixture
def desk():
    """A webhook that notices can be sent to."""
    with Receiver() as receiver:
        yield receiver
