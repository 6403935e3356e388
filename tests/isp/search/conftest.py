import pytest


@pytest.fixture(scope="module")
def small_thumbnails():
    """Tracking pads these small frames to 192x192, which would take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stages.noise.scene._LEAST_SIDE", 16)
        yield
