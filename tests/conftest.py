import gc
import json
import os
import shutil
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from tests.support.quick_apps import share_compiling

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the programs do.

_uncollectable_files = 0
_NO_REFERENCE_DATA = "the reference data is absent; WAYSIDE_REFERENCE_DATA names its folder"

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs all that the tests need, so there a skip is a failure.

    The reference data is the exception, because it does not ship.
    """
    report = yield
    if report.skipped and os.environ.get("CI") and _NO_REFERENCE_DATA not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


def pytest_collection_modifyitems(items):
    """Tracing can double a test's time, and coverage is to show what the narrow tests reach."""
    for item in items:
        if item.nodeid.startswith(("tests/system/", "tests/versions/", "tests/test_docs.py")):
            item.add_marker("no_cover")


def pytest_collection_finish():
    """What has been loaded stays to the end, so Python need not search it for garbage."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _quick_apps(tmp_path_factory):
    share_compiling(tmp_path_factory.mktemp("templates"))


@pytest.fixture(autouse=True)
def _few_open_files():
    """An application keeps its store open until it is collected, and select() stops at 1,024."""
    global _uncollectable_files
    if psutil.Process().num_fds() > _uncollectable_files + 250:
        gc.collect()
        _uncollectable_files = psutil.Process().num_fds()


@pytest.fixture(scope="session")
def reference_data():
    """The folder of data that others made, which does not ship."""
    asked_for = os.environ.get("WAYSIDE_REFERENCE_DATA")
    folder = Path(asked_for or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        assert not asked_for, f"WAYSIDE_REFERENCE_DATA names {folder}, which is no folder"
        pytest.skip(_NO_REFERENCE_DATA)
    return folder


@pytest.fixture(scope="session")
def micropython_image(reference_data):
    """MicroPython for the Pico, where there is also an emulator to run it on."""
    from tests.support.pico import image_beside, why_unavailable

    if reason := why_unavailable(image_beside(reference_data)):
        pytest.skip(reason)
    return image_beside(reference_data).read_bytes()


class Program:
    """Runs a command in this process: `wayside("wear", path)` gives click's Result."""

    def __init__(self, main):
        self._main = main

    def __call__(self, *arguments, exit_code=0, input=None, env=None):
        env = {"WAYSIDE_TRACEBACK": "1", **(env or {})}
        result = CliRunner().invoke(
            self._main, [str(a) for a in arguments], input=input, env=env, catch_exceptions=False
        )
        assert result.exit_code == exit_code, result.output
        return result

    def json(self, *arguments, **options):
        """The answer, without how its files were read, so that two files' answers can be equal."""
        answer = json.loads(self(*arguments, "--json", **options).stdout)
        if isinstance(answer, dict):
            answer.pop("files_read", None)
        return answer

    def refusal(self, *arguments, **options):
        """The message with which bad input is refused."""
        return self(*arguments, exit_code=2, **options).stderr


@pytest.fixture(scope="session")
def wayside():
    from wayside_aggregator.cli.main import main

    return Program(main)


@pytest.fixture(scope="session")
def wayside_sim():
    from wayside_sim.cli.main import main

    return Program(main)


@pytest.fixture(scope="session")
def empty_store_folder(tmp_path_factory):
    """Copying it is far quicker than running every migration."""
    from wayside_aggregator.store.database import Store

    with Store(tmp_path_factory.mktemp("empty") / "centre", create=True) as made:
        return made.folder


@pytest.fixture
def store(tmp_path, empty_store_folder):
    """An empty store, in `store.folder`."""
    from wayside_aggregator.store.database import Store

    with Store(
        shutil.copytree(empty_store_folder, tmp_path / "centre", dirs_exist_ok=True)
    ) as opened:
        yield opened
