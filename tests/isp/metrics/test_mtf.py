"""Edges and textures, against blurs whose transfer functions are known."""

import numpy as np
import pytest
import tifffile
from scipy.ndimage import fourier_gaussian, fourier_shift
from scipy.special import ndtr

from isp import IspError, IspWarning
from isp.lab import chart
from isp.metrics import edge_mtf, mtf50, texture_mtf
from isp.metrics.slanted_edge import EdgeProfile
from isp.metrics.spectra import Rings, noise_spectrum


def gaussian_mtf(frequencies, sigma):
    return np.exp(-2 * (np.pi * sigma * frequencies) ** 2)


def gaussian_mtf50(sigma):
    return np.sqrt(np.log(2) / 2) / (np.pi * sigma)


def distances(degrees, shape=(72, 64), offset=0.3):
    y, x = np.indices(shape) - np.array(shape)[:, None, None] / 2
    return x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees)) - offset


def noise(shape, sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


def blurred(plane, sigma, shift=(0, 0)):
    return np.fft.ifft2(fourier_shift(fourier_gaussian(np.fft.fft2(plane), sigma), shift)).real


@pytest.fixture(scope="module")
def leaves():
    return chart.render(chart.FULL)[16:272, 16:400, 1].astype(float)


@pytest.mark.parametrize("sigma", [0.5, 1, 3])
def test_an_edge_gives_its_gaussian_at_any_angle_and_polarity(sigma):
    for degrees in (2, 5, 14.04, 26.565, 45, 85, 95, 135, 185, 250, 355):
        frequencies, mtf = edge_mtf(0.2 + 0.6 * ndtr(distances(degrees) / sigma))
        assert mtf50(frequencies, mtf) == pytest.approx(gaussian_mtf50(sigma), rel=0.01), degrees
        resolved = frequencies <= 0.5
        assert np.abs(mtf - gaussian_mtf(frequencies, sigma))[resolved].max() < 0.03, degrees


@pytest.mark.parametrize(("degrees", "sigma"), [(5, 0.6), (97, 0.6), (188, 1.5)])
@pytest.mark.parametrize("powers", [(0.5, 0, 0), (-2, 0, 0), (0, 3, 0), (4, -1, -2)], ids=str)
def test_a_bowed_edge_is_as_sharp_as_a_straight_one(degrees, sigma, powers):
    along = distances(degrees + 90, (128, 128), 0) / 64
    bow = sum(size * along**power for power, size in enumerate(powers, 2))
    edge = 0.2 + 0.6 * ndtr((distances(degrees, (128, 128)) - bow) / sigma)
    edge += noise(edge.shape, 0.002)
    assert mtf50(*edge_mtf(edge)) == pytest.approx(gaussian_mtf50(sigma), rel=0.02)


@pytest.mark.parametrize(
    ("name", "published", "within"),
    [("sfrmat3_h_edge", 0.198, 0.02), ("sfrmat5_Test_edge1", 0.272, 0.05)],
)
def test_real_edges_are_near_sfrmat(real_data, name, published, within):
    edge = tifffile.imread(real_data / f"edges/{name}.tif")
    assert mtf50(*edge_mtf(edge)) == pytest.approx(published, rel=within)


def test_an_edge_along_the_grid_is_measured_with_a_warning():
    with pytest.warns(IspWarning, match="slant"):
        frequencies, mtf = edge_mtf(ndtr(distances(90)))
    assert frequencies[-1] == 0.5
    assert mtf50(frequencies, mtf) == pytest.approx(gaussian_mtf50(1), rel=0.01)


def test_an_edge_may_be_noisy_off_centre_coloured_or_in_counts():
    edge = 0.2 + 0.6 * ndtr(distances(7, (200, 160), offset=55) / 1.2)
    edge += noise(edge.shape, 0.01)
    for picture in (edge, np.dstack([edge] * 3), (edge * 4095).astype(np.uint16)):
        assert mtf50(*edge_mtf(picture)) == pytest.approx(gaussian_mtf50(1.2), rel=0.03)


def test_an_edge_under_uneven_light_keeps_its_mtf50():
    edge = 0.2 + 0.6 * ndtr(distances(5, (128, 128)))
    edge *= np.linspace(0.9, 1.1, 128)[:, None]
    assert mtf50(*edge_mtf(edge)) == pytest.approx(gaussian_mtf50(1), rel=0.03)


def test_an_unsharp_mask_gives_its_boost_and_its_halos():
    def spread(distance):
        return 2 * ndtr(distance / 0.8) - ndtr(distance / 2)

    edge = 0.3 + 0.4 * spread(distances(5))
    frequencies, mtf = edge_mtf(edge)
    expected = 2 * gaussian_mtf(frequencies, 0.8) - gaussian_mtf(frequencies, 2)
    assert np.abs(mtf - expected).max() < 0.01
    peak = spread(np.linspace(0, 10, 1000)).max() - 1
    assert EdgeProfile.of(edge).halos() == pytest.approx((peak, peak), abs=0.005)


def test_what_is_not_one_edge_is_refused(leaves):
    bar = np.abs(distances(5)) < 10
    for picture in (np.full((32, 32), 0.5), noise((64, 64), 1), leaves, bar):
        with pytest.raises(IspError, match="edge"):
            edge_mtf(picture)
    with pytest.raises(IspError, match="16 pixels"):
        edge_mtf(np.eye(8))
    with pytest.raises(IspError, match="NaN"):
        edge_mtf(np.full((32, 32), np.nan))


@pytest.mark.parametrize("sigma", [0.5, 1, 2, 4])
@pytest.mark.parametrize("shift", [(0, 0), (0.4, -0.3), (-3.5, 2)])
def test_dead_leaves_give_their_gaussian_though_shifted(leaves, sigma, shift):
    frequencies, mtf = texture_mtf(leaves, blurred(leaves, sigma, shift))
    assert mtf50(frequencies, mtf) == pytest.approx(gaussian_mtf50(sigma), rel=0.02)
    assert np.abs(mtf - gaussian_mtf(frequencies, sigma)).max() < 0.02


def test_noise_does_not_raise_the_texture_mtf(leaves):
    picture = blurred(leaves, 1.5)
    frequencies, clean = texture_mtf(leaves, picture)
    shots = [picture + noise(leaves.shape, 0.03, seed) for seed in range(8)]
    rise = np.mean([texture_mtf(leaves, shot)[1] for shot in shots], axis=0) - clean
    band = (frequencies > 0.2) & (frequencies < 0.4)
    assert abs(rise[band].mean()) < 0.01
    # The same noise does deceive a ratio of power spectra.
    rings, power = noise_spectrum(np.array(shots), 64)
    ratio = power / noise_spectrum(leaves[None], 64)[1]
    assert (np.interp(frequencies, rings, ratio) - clean)[band].mean() > 0.5


def test_exposure_does_not_count_and_lost_contrast_does(leaves):
    assert texture_mtf(leaves, 3 * leaves)[1] == pytest.approx(1, abs=1e-4)
    assert texture_mtf(leaves, (leaves + leaves.mean()) / 2)[1] == pytest.approx(0.5, abs=1e-4)
    assert texture_mtf(leaves, np.full_like(leaves, 0.2))[1] == pytest.approx(0, abs=1e-4)
    with pytest.raises(IspError, match="flat"):
        texture_mtf(np.ones_like(leaves), leaves)
    with pytest.raises(IspError, match="differ in shape"):
        texture_mtf(leaves, leaves[1:])


def test_a_noise_spectrum_is_the_standard_deviation_times_the_filter():
    planes = np.array([blurred(noise((128, 160), 3, seed), 0.7) for seed in range(16)])
    frequencies, amplitude = noise_spectrum(planes)
    assert amplitude[2:] == pytest.approx(3 * gaussian_mtf(frequencies[2:], 0.7), rel=0.06)


@pytest.mark.parametrize("shape", [(32, 48), (33, 47)])
def test_rings_over_half_a_spectrum_are_those_over_the_whole(shape):
    plane, rings = noise(shape, 1, 0), Rings(shape, 8)
    radius = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
    power, ring = np.abs(np.fft.fft2(plane)) ** 2, np.ceil(16 * radius)
    expected = [power[ring == number].mean() for number in range(1, 9)]
    assert rings.mean(np.abs(np.fft.rfft2(plane)) ** 2) == pytest.approx(expected)
