import subprocess

import pytest

from tests.support.source import RELEASES, unpack_release


@pytest.fixture(scope="session", params=RELEASES.values(), ids=list(RELEASES))
def released(request, tmp_path_factory):
    """A folder with a release's own source, from the repository's history."""
    try:
        return unpack_release(request.param, tmp_path_factory.mktemp("released"))
    except subprocess.CalledProcessError:
        pytest.skip(f"this copy lacks the commit {request.param}: git fetch --unshallow")
