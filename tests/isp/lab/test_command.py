import json

import numpy as np
import pytest

from isp.cli import main
from isp.metrics import mtf50

PLUGIN = """
from scipy.ndimage import gaussian_filter
from stages import Denoiser

class LabSoften(Denoiser):
    def filter(self, planes, sigma):
        return gaussian_filter(planes, (0, 1.5, 1.5))
"""


def test_a_plugins_denoiser_is_measured_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN)
    command = "measure --plugin mine.py --denoise LabSoften --add-noise iso:400 --shots 1 -o out"
    with pytest.raises(SystemExit) as exit:
        main([*command.split(), "--pixels-per-degree", "80"])
    assert exit.value.code == 0

    document = json.loads((tmp_path / "out/measurements.json").read_text())
    assert list(document["digests"]["code"]) == ["mine.py"]
    _, plain, denoised = document["readings"]
    frequencies, mtf = np.array([*plain["curves"]["edge_mtf"].values()])
    expected = mtf50(frequencies, mtf * np.exp(-2 * (np.pi * 1.5 * frequencies) ** 2))
    assert denoised["edge_mtf50"] == pytest.approx(expected, rel=0.01)
    printed = capsys.readouterr().out
    assert f"denoised {denoised['edge_mtf50']:.3f}" in printed
    assert "Denoised by LabSoften() after" in printed
    assert "saturation loss is that of fine detail" in printed
    assert "from 116 cm" in printed
