from dataclasses import dataclass

import pytest

import isp
from isp.evaluation.costs import memory_kb
from isp.placements import Placement
from tests.isp.study.specimens import MODEL, Blur, mosaic


def bits_per_column(request, preset="still", **camera):
    base = getattr(isp.presets, preset)()
    whole = Placement.parse(request).apply(base)
    return memory_kb(whole, base, mosaic().with_camera(**camera), width=8 * 1024)


@pytest.mark.parametrize(
    ("request_", "preset", "bits", "expected"),
    [
        ("wavelet@capture", "still", None, 30 * 1 * 12),
        ("wavelet@demosaic", "still", 14, 14 * 3 * 14),
        ("wavelet@gamma", "still", 14, 14 * 3 * 10),
        ("wavelet@quantize", "still", 14, 14 * 3 * 8),
        ("wavelet@logc_inverse", "cinema", 16, 14 * 3 * 16),
        ("wavelet@capture+wavelet@ycbcr", "production", 10, 30 * 10 + 14 * 3 * 10),
    ],
)
def test_memory_is_lines_times_samples_times_bits(request_, preset, bits, expected):
    assert bits_per_column(request_, preset, bits=bits) == expected


def test_a_denoiser_may_state_what_it_holds_and_an_unbounded_one_has_no_figure():
    @dataclass(frozen=True)
    class Pyramid(Blur):
        def line_samples(self, mosaic=False):
            return 7.5

    assert bits_per_column(Pyramid()) == 7.5 * 12
    assert bits_per_column(Blur()) is None


def test_a_study_counts_the_whole_width_of_a_cropped_sensor(tmp_path):
    results = isp.compare(
        mosaic(0, 16, 512), denoisers="wavelet@capture", add_noise=MODEL, crop="64,0,32,16"
    )
    assert [row.memory_kb for row in results] == [None, 30 * 512 * 12 / 8 / 1024]
    page = results.save(tmp_path, plots=False).read_text(encoding="utf-8")
    assert "Quality against memory" in page and "<td>22 kB</td>" in page
    assert ",frame_buffers,memory_kb," in (tmp_path / "results.csv").read_text()
