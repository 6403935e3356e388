import shutil
import threading
from contextlib import ExitStack

import pytest

import isp
from isp.vote import VotingServer
from tests.isp.study.specimens import MODEL, Blur, mosaic


@pytest.fixture(scope="package")
def results():
    return isp.compare(
        [mosaic(0), mosaic(1)],
        denoisers=["tv", "vtv", Blur()],
        slots="capture,color",
        add_noise=MODEL,
    )


@pytest.fixture(scope="package")
def saved(results, tmp_path_factory):
    return results.save(tmp_path_factory.mktemp("study")).parent


@pytest.fixture
def study(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "study")


@pytest.fixture
def serve(study):
    with ExitStack() as stack:

        def start(**options):
            server = stack.enter_context(VotingServer(study, **options))
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(server.shutdown)
            return server

        yield start
