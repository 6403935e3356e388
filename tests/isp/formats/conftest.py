import shutil
import subprocess
import warnings

import pytest

import isp


@pytest.fixture(autouse=True)
def only_expected_warnings():
    with warnings.catch_warnings(action="error", category=isp.IspWarning):
        yield


@pytest.fixture
def dcraw():
    """dcraw("-D", path) gives what dcraw writes."""
    if shutil.which("dcraw") is None:
        pytest.skip("needs dcraw as an independent decoder")

    def run(*arguments):
        command = ["dcraw", "-c", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, check=True).stdout

    return run


@pytest.fixture
def path(tmp_path):
    return tmp_path / "shot.dng"
