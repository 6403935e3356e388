import numpy as np
import pytest

import isp


def refusal(path, **options):
    """The one line with which a file is refused, after the file's name."""
    with pytest.raises(isp.IspError) as caught:
        isp.read(path, **options)
    message = str(caught.value)
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
    return message.removeprefix(f"{path}: ")


def notes(frame):
    return " | ".join(frame.camera.notes)


def counts_of(frame):
    black, white = frame.camera.black_level[0], frame.camera.white_level
    return np.rint(frame.data * (white - black) + black).astype(int)


def linear_srgb(frame):
    return isp.presets.still().run(frame, until="color").data


def libraw_linear_srgb(path, **settings):
    """LibRaw's own rendering, with no curve and no automatic brightness."""
    import rawpy

    plain = {"gamma": (1, 1), "no_auto_bright": True, "adjust_maximum_thr": 0, "output_bps": 16}
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(use_camera_wb=True, **plain, **settings) / 65535
