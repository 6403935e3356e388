"""PyAV, which is an extra."""

from types import ModuleType

from noise_models import IspError


def pyav() -> ModuleType:
    try:
        import av
    except ImportError as error:
        raise IspError(
            "video files need PyAV; run: pip install av, or use a folder of frames"
        ) from error
    return av
