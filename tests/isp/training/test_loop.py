import hashlib
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isp
from isp.scenes import demo_shot
from isp.training import dataset, loop, scenes
from noise_models import IspError, PoissonGaussian
from stages import Capture, JointDemosaic, WhiteBalance
from stages.demosaic.joint_network import network_radius, shipped_network
from stages.networks.file import NetworkFile

torch = pytest.importorskip("torch", reason="needs the extra `train`")

MODEL = "a=4e-3,b=1e-4"


@pytest.fixture(autouse=True)
def small(monkeypatch):
    """Little data, and a clock by which each step takes a second."""
    monkeypatch.setattr(scenes, "_DRAWINGS", 1)
    monkeypatch.setattr(dataset, "_VALIDATION_PATCHES", 6)
    monkeypatch.setattr(dataset, "_BATCH", 2)
    monkeypatch.setattr(loop, "_WARM_UP_STEPS", 2)
    monkeypatch.setattr(loop, "monotonic", count().__next__)


@pytest.fixture(scope="module")
def picture(tmp_path_factory):
    return isp.write(tmp_path_factory.mktemp("clean") / "a.png", isp.develop(demo_shot(240, 160)))


def test_it_learns_from_nothing_and_the_file_develops_a_shot(cli, picture, tmp_path):
    out, raw = tmp_path / "camera.onnx", tmp_path / "a.dng"
    options = (
        "--add-noise",
        MODEL,
        "--minutes",
        0.4,
        "--start",
        "nothing",
        "--network",
        "joint-fast",
    )
    outcome = cli("train", picture.parent, "-o", out, *options)
    assert outcome.status == 0, outcome.err
    scores = [float(line.split()[-2]) for line in outcome.out.splitlines() if " step " in line]
    assert len(scores) >= 5 and scores[-1] > scores[0] + 1
    assert [path.name for path in tmp_path.iterdir()] == ["camera.onnx"]
    isp.write(raw, Capture(isp.noise_model(MODEL))(demo_shot(64, 48)))
    (done,) = isp.develop_files(raw, tmp_path / "a.png", denoise=str(out), profile=MODEL)
    assert done.pipeline["demosaic"].digest == JointDemosaic(out).digest


def test_an_interrupted_run_resumes_to_the_same_weights(picture, tmp_path):
    def interrupt(progress):
        if progress.step >= 2:
            raise KeyboardInterrupt

    how = {"add_noise": MODEL, "minutes": 0.09, "start": "nothing"}
    whole, out = isp.train(picture, tmp_path / "whole.onnx", **how), tmp_path / "parts.onnx"
    with pytest.raises(KeyboardInterrupt):
        isp.train(picture, out, on_progress=interrupt, **how)
    with pytest.raises(IspError, match="unfinished run"):
        isp.train(picture, out, **how)
    with pytest.raises(IspError, match="other pictures, noise, start or seed"):
        isp.train(picture, out, resume=True, seed=1, **how)
    resumed = isp.train(picture, out, resume=True, **how)
    assert resumed.history == whole.history and out.read_bytes() == whole.weights.read_bytes()


def test_a_run_that_makes_the_shipped_weights_worse_keeps_them(picture, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_FINE_TUNING", 30)
    done = isp.train(picture, tmp_path / "a.onnx", add_noise=MODEL, minutes=0.03)
    assert done.history[-1].psnr < done.history[0].psnr and (done.kept.step, done.gain) == (0, 0)
    noisy = WhiteBalance()(Capture(PoissonGaussian(1e-3, 1e-5))(demo_shot(64, 48)))
    assert_allclose(JointDemosaic(done.weights)(noisy).data, JointDemosaic()(noisy).data, atol=1e-5)


def network_of(file, name=None):
    from isp.training.learner import Learner

    return Learner.starting(file, name, 0).network


@pytest.fixture
def first_release(tmp_path):
    """A file with the layers that version 0.1 trained."""
    from isp.training.network import JointNetwork, Shape

    torch.manual_seed(0)
    network = JointNetwork(Shape((32, 48, 64), (1, 1, 2, 1, 2), light=False))
    network.tail.weight.data.normal_(0, 0.01)
    assert sum(each.numel() for each in network.parameters()) == 330_624
    (tmp_path / "old.onnx").write_bytes(network.to_onnx({}))
    return NetworkFile.read(tmp_path / "old.onnx")


def test_a_file_keeps_its_layers_unless_a_deeper_network_is_named(first_release):
    planes = torch.rand(1, 4, 12, 12)
    inputs = planes, planes / 9, torch.full((1, 1, 1, 1), 0.01)
    same, deeper = network_of(first_release), network_of(first_release, "joint")
    assert len(same.fine_in) < len(deeper.fine_in) and torch.equal(same(*inputs), deeper(*inputs))
    assert network_radius(first_release) == 73
    with pytest.raises(IspError, match="other layers than joint-fast"):
        network_of(first_release, "joint-fast")
    with pytest.raises(IspError, match="other layers than joint has"):
        network_of(shipped_network("joint-fast"), "joint")


def test_a_run_from_the_formerly_shipped_weights_resumes(picture, first_release, tmp_path):
    from isp.training.learner import Learner

    data = dataset.TrainingData.gather(picture, (), MODEL, 0, {})
    identity = hashlib.sha256((data.digest + loop._FORMERLY_SHIPPED).encode()).hexdigest()
    course = {"identity": identity, "history": [(0, 0.0, 99.0), (7, 0.01, 30.0)]}
    Learner.starting(first_release, None, 0).save(tmp_path / "a.checkpoint", course)
    how = {"add_noise": MODEL, "minutes": 0.03, "resume": True}
    for start in ("nothing", shipped_network("joint-fast")):
        with pytest.raises(IspError, match="other pictures, noise, start or seed"):
            isp.train(picture, tmp_path / "a.onnx", start=start, **how)
    done = isp.train(picture, tmp_path / "a.onnx", **how)
    assert done.history[-1].step > 7 and done.history[0].psnr < 99


@pytest.mark.parametrize("name", ["joint", "joint-fast"])
def test_pytorch_and_onnxruntime_agree_on_the_shipped_weights(name):
    network = network_of(shipped_network(name), name)
    planes = np.random.default_rng(0).random((1, 4, 12, 20), np.float32) - 0.1
    inputs = {"planes": planes, "sigma": abs(planes) / 9, "knee": np.float32([[[[0.01]]]])}
    expected = network(*map(torch.from_numpy, inputs.values())).detach().numpy()
    assert_allclose(shipped_network(name).open().run(inputs), expected, atol=1e-4)


def test_mistakes_are_named_before_any_work(picture, tmp_path):
    out = tmp_path / "a.onnx"
    for how, message in [
        ({"minutes": 0}, "minutes"),
        ({"network": "quick"}, "joint-fast"),
        ({"resume": True}, "nothing to resume"),
        ({"start": tmp_path / "none.onnx"}, "cannot be read"),
        ({"add_noise": "loud"}, "noise model"),
        ({"validate": picture}, "no picture to train on"),
    ]:
        with pytest.raises(IspError, match=message):
            isp.train(picture, out, **how)
    out.with_suffix(".checkpoint").write_bytes(b"junk")
    with pytest.raises(IspError, match="not a whole checkpoint"):
        isp.train(picture, out, resume=True)
