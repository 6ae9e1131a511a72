import subprocess

import pytest

from tests.support.source import RELEASES, unpack_release


@pytest.fixture(scope="session", params=RELEASES, ids=list(RELEASES))
def released(request, tmp_path_factory):
    """A folder with a release's own source, from the repository's history."""
    return _source(request.param, tmp_path_factory)


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    return _source("0.1.0", tmp_path_factory)


def _source(version, tmp_path_factory):
    try:
        return unpack_release(RELEASES[version], tmp_path_factory.mktemp("released"))
    except subprocess.CalledProcessError:
        pytest.skip(f"this copy lacks the commit {RELEASES[version]}: git fetch --unshallow")
