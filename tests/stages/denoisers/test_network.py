import pickle
import threading

import numpy as np
import onnx
import onnx.parser
import onnxruntime
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import uniform_filter

import isp
from isp.evaluation.fingerprint import fingerprint
from isp.scenes import demo_shot
from noise_models import IspError, IspWarning, PoissonGaussian
from stages import Capture, Frame, JointDemosaic
from stages.core.threads import thread_limit
from stages.demosaic.joint_network import shipped_network
from stages.networks.file import NetworkFile
from stages.networks.tiles import over_tiles

MEAN = "AveragePool <kernel_shape = [3, 3], pads = [1, 1, 1, 1]>"
RGB = "float[1, 3, h, w]"
PACKED = "float[1, 4, h, w]"
IMAGE = np.random.default_rng(0).random((37, 50, 3), np.float32)


def network(path, inputs=f"{RGB} x", body=f"y = {MEAN} (x)", output=RGB, **saving):
    text = f'<ir_version: 8, opset_import: ["": 17]> net ({inputs}) => ({output} y) {{ {body} }}'
    onnx.save(onnx.parser.parse_model(text), path, **saving)
    return str(path)


def mean(image):
    """Of the 3x3 neighbours that lie within the image."""
    sums, counts = (uniform_filter(x, (3, 3, 1), mode="constant") for x in (image, image * 0 + 1))
    return sums / counts


@pytest.mark.parametrize(
    ("shape", "body"),
    [
        (RGB, f"y = {MEAN} (x)"),
        ("float[n, c, h, w]", f"y = {MEAN} (x)"),
        ("float[1, 1, h, w]", f"y = {MEAN} (x)"),
        (
            "float[1, h, w, 3]",
            f"a = Transpose <perm = [0, 3, 1, 2]> (x) b = {MEAN} (a) "
            "y = Transpose <perm = [0, 2, 3, 1]> (b)",
        ),
        ("double[1, 3, h, w]", f"a = Cast <to = 1> (x) b = {MEAN} (a) y = Cast <to = 11> (b)"),
    ],
)
def test_each_layout_gives_the_networks_own_result(tmp_path, shape, body):
    denoiser = isp.denoiser(network(tmp_path / "a.onnx", f"{shape} x", body, shape))
    assert denoiser.name == "a.onnx"
    assert_allclose(denoiser.denoise(IMAGE, 0.1), mean(IMAGE), atol=1e-6)
    assert_allclose(denoiser.denoise(IMAGE[..., 0], 0.1), mean(IMAGE)[..., 0], atol=1e-6)
    half = denoiser.at_strength(0.5).denoise(IMAGE, 0.1)
    assert_allclose(half, (IMAGE + mean(IMAGE)) / 2, atol=1e-6)


@pytest.mark.parametrize(
    ("inputs", "body"),
    [
        (f"{RGB} x, float s", "y = Add (x, s)"),
        (f"float[1, 1, 1, 1] s, {RGB} x", "y = Add (x, s)"),
        (f"float[1, 1, h, w] s, {RGB} x", "y = Add (x, s)"),
        (f"{RGB} x, float variance", "s = Sqrt (variance) y = Add (x, s)"),
        (
            "float[1, 4, h, w] x",
            "n = Constant <value = int64[2] {3, 1}> () "
            "a, s = Split <axis = 1> (x, n) y = Add (a, s)",
        ),
    ],
)
def test_sigma_times_strength_reaches_the_network(tmp_path, inputs, body):
    with pytest.warns(IspWarning, match="flat grey of 0.4 into 0.43"):
        denoiser = isp.denoiser(network(tmp_path / "a.onnx", inputs, body) + "(strength=2)")
    assert_allclose(denoiser.denoise(IMAGE, 0.05), IMAGE + 0.1, atol=1e-6)


@pytest.mark.parametrize("shape", [RGB, "float[1, 3, 32, 64]"])
def test_tiles_leave_no_seam(tmp_path, shape):
    image = np.random.default_rng(0).random((70, 1301, 3), np.float32)
    result = isp.denoiser(network(tmp_path / "a.onnx", f"{shape} x", output=shape)).denoise(
        image, 1
    )
    assert_allclose(result[:-1, :-1], mean(image)[:-1, :-1], atol=1e-6)


def test_a_network_that_halves_its_input_takes_odd_sizes(tmp_path):
    body = "a = SpaceToDepth <blocksize = 4> (x) y = DepthToSpace <blocksize = 4> (a)"
    assert_allclose(isp.denoiser(network(tmp_path / "a.onnx", body=body)).denoise(IMAGE, 1), IMAGE)


def test_it_removes_noise_in_every_slot(tmp_path):
    still, clean = isp.presets.still(), demo_shot(96, 64)
    clean = clean.with_data(np.full_like(clean.data, 0.1))
    noisy = still.replace("capture", Capture(PoissonGaussian(2e-3, 1e-5)))
    before = isp.metrics.psnr(still.run(clean), noisy.run(clean))
    denoiser = isp.denoiser(network(tmp_path / "a.onnx"))
    for slot in still.slots:
        result = noisy.insert(denoiser, after=slot).run(clean)
        assert isp.metrics.psnr(still.run(clean), result) > before + 3, slot


def test_the_weights_are_in_the_key_and_travel_without_the_file(tmp_path):
    path = tmp_path / "a.onnx"
    first = isp.denoiser(network(path))
    assert fingerprint(first) == fingerprint(isp.denoiser(str(path)))
    second = isp.denoiser(network(path, body="y = Identity (x)"))
    assert first != second and fingerprint(first) != fingerprint(second)
    path.unlink()
    copy = pickle.loads(pickle.dumps(first)).at_strength(1.0)
    assert_allclose(copy.denoise(IMAGE, 0.1), mean(IMAGE), atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*flat grey")
@pytest.mark.parametrize("location", ["a.data", "./a.data", "weights/a.data"])
def test_weights_in_another_file_count_too(tmp_path, location):
    (tmp_path / "weights").mkdir()

    def halving(factor):
        model = onnx.load(network(tmp_path / "a.onnx", body="y = Mul (x, k)"))
        gains = np.full((1, 3, 1, 1), factor, np.float32)
        model.graph.initializer.append(onnx.numpy_helper.from_array(gains, "k"))
        onnx.helper.set_model_props(model, {"location": "studio"})
        (tmp_path / location).unlink(missing_ok=True)
        saving = {"save_as_external_data": True, "location": location, "size_threshold": 0}
        onnx.save(model, tmp_path / "a.onnx", **saving)
        return isp.denoiser(str(tmp_path / "a.onnx"))

    first, second = halving(0.5), halving(0.25)
    assert first.digest != second.digest
    assert_allclose(first.denoise(IMAGE, 0.1), IMAGE / 2)
    model = onnx.load(tmp_path / "a.onnx", load_external_data=False)
    model.graph.initializer[0].external_data[0].value = "../a.data"
    (tmp_path / "weights/b.onnx").write_bytes(model.SerializeToString())
    with pytest.raises(IspError, match="outside its folder"):
        isp.denoiser(str(tmp_path / "weights/b.onnx"))


def test_a_pipeline_file_finds_the_network_beside_itself(tmp_path):
    expected = isp.denoiser(network(tmp_path / "a.onnx"))
    (tmp_path / "p.toml").write_text('stage = [{ type = "OnnxDenoiser", weights = "a.onnx" }]')
    loaded = isp.load_pipeline(tmp_path / "p.toml")
    isp.save_pipeline(loaded, tmp_path / "q.toml")
    assert loaded[0] == isp.load_pipeline(tmp_path / "q.toml")[0] == expected


@pytest.mark.parametrize(
    ("how", "message"),
    [
        (
            {"inputs": "float[1, 9] x", "body": "y = Relu (x)", "output": "float[1, 9]"},
            r"x \(1, 9\)",
        ),
        ({"inputs": "float[1, 6, 9, 9] x", "output": "float[1, 6, 9, 9]"}, r"x \(1, 6, 9, 9\)"),
        ({"body": "y = GlobalAveragePool (x)"}, r"returns float32 \(1, 3, 1, 1\)"),
        ({"body": "a = Sub (x, x) y = Div (a, a)"}, "NaN"),
    ],
)
def test_a_network_of_the_wrong_kind_is_refused_in_one_line(tmp_path, how, message):
    with pytest.raises(IspError, match=rf"a\.onnx: .*{message}") as caught:
        isp.denoiser(network(tmp_path / "a.onnx", **how)).denoise(IMAGE, 0.1)
    assert "\n" not in str(caught.value)


def test_other_files_are_refused(tmp_path):
    for content in (b"", b"junk" * 9, shipped_network().content[:9999]):
        (tmp_path / "a.onnx").write_bytes(content)
        with pytest.raises(IspError, match="is not a network"):
            isp.denoiser(str(tmp_path / "a.onnx"))
    with pytest.raises(IspError, match="cannot be read"):
        isp.denoiser(str(tmp_path / "missing.onnx"))
    with pytest.raises(IspError, match="demosaics too"):
        isp.denoiser(str(shipped_network()))
    with pytest.raises(IspError, match="not a joint network"):
        JointDemosaic(network(tmp_path / "a.onnx"))


def test_ffdnet_gives_what_onnxruntime_gives(real_data):
    path = str(real_data / "networks/ffdnet_color.onnx")
    clean = isp.read(real_data / "kodak24/kodim05.png").data[:26, :700]
    noisy = clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    inputs = {"image": noisy.transpose(2, 0, 1)[None], "sigma": np.float32([[[[0.1]]]])}
    direct = onnxruntime.InferenceSession(path).run(None, inputs)[0][0].transpose(1, 2, 0)
    assert_allclose(isp.denoiser(path).denoise(noisy, 0.1), direct, atol=1e-5)


@pytest.mark.parametrize("image", ["noisy", "x", "noise_image"])
@pytest.mark.parametrize("sigma", ["sigma", "noise_map", "noiseLevel"])
def test_inputs_and_outputs_are_bound_by_name(tmp_path, image, sigma):
    body = f"noise = Identity ({sigma}) y = {MEAN} ({image})"
    path = network(
        tmp_path / "a.onnx", f"{RGB} {sigma}, {RGB} {image}", body, f"{RGB} noise, {RGB}"
    )
    assert_allclose(isp.denoiser(path).denoise(IMAGE, 0.1), mean(IMAGE), atol=1e-6)


def noisy_mosaic(cfa="RGGB", a=2e-3):
    ramp = np.tile(np.linspace(0.1, 0.6, 64), (47, 1))
    return Capture(PoissonGaussian(a, 0))(Frame.from_mosaic(ramp, cfa))


@pytest.mark.filterwarnings("ignore:.*flat grey")
@pytest.mark.parametrize(
    ("shape", "sides"), [(PACKED, "1, 4, 1, 1"), ("float[1, h, w, 4]", "1, 1, 1, 4")]
)
def test_a_packed_network_gets_red_green_green_and_blue(tmp_path, shape, sides):
    body = f"k = Constant <value = float[{sides}] {{0.1, 0.2, 0.3, 0.4}}> () y = Add (x, k)"
    denoiser = isp.denoiser(network(tmp_path / "a.onnx", f"{shape} x", body, shape))
    frame = noisy_mosaic("GBRG")
    assert_allclose((denoiser(frame).data - frame.data)[:2, :2], [[0.3, 0.4], [0.1, 0.2]], 1e-3)
    with pytest.raises(IspError, match="needs a mosaic"):
        isp.presets.still().insert(denoiser, after="demosaic")
    with pytest.raises(IspError, match="needs a mosaic"):
        denoiser.denoise(IMAGE, 0.1)


@pytest.mark.filterwarnings("ignore:.*flat grey")
@pytest.mark.parametrize(
    ("inputs", "split"),
    [
        (f"{PACKED} x, {PACKED} sigma", ""),
        (
            "float[1, 5, h, w] both",
            "n = Constant <value = int64[2] {4, 1}> () x, sigma = Split <axis = 1> (both, n)",
        ),
    ],
)
def test_a_packed_network_is_told_the_sigma_of_each_pixel(tmp_path, inputs, split):
    path = network(tmp_path / "a.onnx", inputs, f"{split} y = Add (x, sigma)", PACKED)
    frame = noisy_mosaic()
    told = (isp.denoiser(path)(frame).data - frame.data).mean(axis=0)
    assert_allclose(told, np.sqrt(2e-3 * np.linspace(0.1, 0.6, 64)), rtol=0.08)


@pytest.mark.filterwarnings("ignore:.*flat grey")
@pytest.mark.parametrize(("a", "strength"), [(4e-3, 1), (5e-4, 1), (1e-3, 2)])
def test_a_mosaic_is_scaled_to_the_noise_that_a_network_was_trained_for(tmp_path, a, strength):
    body = "k = Constant <value = float {0.01}> () y = Add (x, k)"
    path = network(tmp_path / "a.onnx", f"{PACKED} x", body, PACKED)
    frame = noisy_mosaic(a=a)
    added = isp.denoiser(path, trained_a=1e-3, strength=strength)(frame).data - frame.data
    assert 0.01 / added.mean() == pytest.approx(1e-3 / (a * strength**2), rel=0.1)


@pytest.mark.parametrize(
    ("body", "finding", "settings"),
    [
        ("y = Sub (x, m)", "returns the noise", "residual=true"),
        ("y = Sub (m, k)", "expects values of 0..255", "white=255"),
        ("a = Sub (x, m) y = Add (a, k)", "255, and returns the noise", "white=255, residual=true"),
    ],
)
def test_another_convention_is_named_and_followed(tmp_path, recwarn, body, finding, settings):
    body = f"m = {MEAN} (x) k = Constant <value = float {{0.2}}> () {body}"
    path = network(tmp_path / "a.onnx", body=body)
    found, told = isp.denoiser(path).at_strength(1.0), isp.denoiser(f"{path}({settings})")
    assert [finding in str(each.message) for each in recwarn] == [True]
    assert found == told
    assert_allclose(found.denoise(IMAGE, 0.1), mean(IMAGE), atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*0..255")
@pytest.mark.parametrize(
    ("name", "picture"),
    [
        ("ffdnet_color.onnx", "kodim01"),  # Fine texture aliases in a mosaic's planes.
        ("pmrid.onnx", "kodim03"),  # It was trained on a phone's soft frames.
        ("pmrid.onnx(trained_a=1.009e-3, trained_b=3.24e-6)", "kodim03"),
    ],
)
def test_published_networks_gain_on_a_mosaic(real_data, name, picture):
    clean = isp.to_mosaic(isp.read(real_data / f"kodak24/{picture}.png").data[200:296, 200:296])
    noisy = Capture(PoissonGaussian(3e-3, 2e-5))(clean)
    denoised = isp.denoiser(f"{real_data}/networks/{name}")(noisy)
    assert np.std(denoised.data - clean.data) < 0.9 * np.std(noisy.data - clean.data)


def test_an_interrupt_in_one_lane_stops_the_other(tmp_path):
    lanes, started = [], threading.Barrier(2, timeout=20)

    def work(session, row, _):
        lanes.append(session)
        started.wait()
        if row == 0:
            raise KeyboardInterrupt

    with thread_limit(2), pytest.raises(KeyboardInterrupt):
        over_tiles(NetworkFile.read(network(tmp_path / "a.onnx")), work, [0, 1], [0])
    assert len(lanes) == 2
    for session in lanes:
        with pytest.raises(IspError, match="terminate"):
            session.run({"x": np.ones((1, 3, 8, 8), np.float32)})
