"""A training run: its inputs, its schedule and its checkpoints."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from isp.files import PathLike, refuse_overwrite, write_atomically
from isp.spellings import also_spelled
from noise_models import NoiseModel
from noise_models.errors import IspError, check_known, check_number
from stages.core.frame import Frame
from stages.demosaic.joint_network import JOINT, JOINT_FAST, joint_network, shipped_network
from stages.networks.file import NetworkFile

if TYPE_CHECKING:
    from isp.training.dataset import TrainingData
    from isp.training.learner import Learner

_WARM_UP_STEPS = 100
#: The learning rate falls to zero over this last share of the time.
_COOL_DOWN = 0.8
#: Trained weights have settled, and the full learning rate would shake them loose. They get this
#: share of it, or more if the run is long enough for them to settle again.
_FINE_TUNING, _MINUTES_TO_SETTLE = 0.1, 160
_MOST_MINUTES = 1e6
#: The digest of the weights that version 0.1 shipped. Its checkpoints may have started from them.
_FORMERLY_SHIPPED = "6ad6a44d2a3028a786061fb3fbcc5a851dc6a53e9000a8577823bab47f608abb"

Picture = PathLike | Frame
Model = NoiseModel | PathLike


@dataclass(frozen=True)
class Progress:
    """Where a training run stands.

    Attributes
    ----------
    step
        The number of batches learnt from.
    minutes
        The time that those took, over all sittings.
    psnr
        The validation score in dB: the mean over fixed patches that are not trained on, as they
        would be displayed.

    Examples
    --------
    >>> from isp.training import Progress
    >>> print(Progress(step=720, minutes=2.0, psnr=33.1))
    2.0 min, step 720: 33.10 dB
    """

    step: int
    minutes: float
    psnr: float

    def __str__(self) -> str:
        return f"{self.minutes:.1f} min, step {self.step}: {self.psnr:.2f} dB"


@dataclass(frozen=True)
class Training:
    """A finished training run.

    Attributes
    ----------
    weights
        The file that was written, for `stages.JointDemosaic`.
    history
        The score at the start and at each checkpoint.
    kept
        The one of those whose weights the file holds: the last, unless it scored worse than the
        start.

    Examples
    --------
    >>> from pathlib import Path
    >>> from isp.training import Progress, Training
    >>> start, end = Progress(0, 0.0, 33.0), Progress(720, 2.0, 33.1)
    >>> print(f"{Training(Path('camera.onnx'), (start, end), end).gain:.2f}")
    0.10
    """

    weights: Path
    history: tuple[Progress, ...]
    kept: Progress

    @property
    def gain(self) -> float:
        """By how many dB the file scores better than the weights that it started from."""
        return self.kept.psnr - self.history[0].psnr


@also_spelled(inputs="pictures", on_progress="progress")
def train(
    pictures: Picture | Iterable[Picture],
    out: PathLike,
    *,
    add_noise: Model | Sequence[Model] = (),
    minutes: float = 10.0,
    validate: Picture | Iterable[Picture] = (),
    start: PathLike = "shipped",
    network: str | None = None,
    resume: bool = False,
    seed: int = 0,
    reading: Mapping[str, object] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Training:
    """Train a network for `stages.JointDemosaic`. It needs the extra `train`, which is PyTorch.

    Patches of the pictures, and generated scenes, are shot with a simulated camera, and the
    network learns to give back the scene. Each minute it is scored, and `out` and a checkpoint
    beside it are written. The checkpoint is deleted at the end.

    Parameters
    ----------
    pictures
        Clean, sharp pictures or RAW files, folders of them, or frames. They are held in memory,
        at about 11 bytes a pixel.
    out
        The .onnx file to write.
    add_noise
        The camera's noise: one or more models, in any form that `isp.noise_model` takes. A profile
        without `@ISO` stands for all its ISOs. With none, each patch gets a random sensor.
    minutes
        How long to learn, without loading and scoring. Ten suit a start from the shipped weights,
        and sixty or more a start from nothing.
    validate
        Pictures to score on, which are then left out of `pictures`. By default a band along one
        side of each picture is held out.
    start
        "shipped", "nothing", or a file that an earlier run wrote.
    network
        "joint" or "joint-fast". By default it is the network in the file `start`, or else "joint".
        A file with fewer blocks than the named network is deepened.
    resume
        Whether to go on from the checkpoint of an interrupted run with the same inputs.
    seed
        Settles the first weights and all examples. The learning rate follows the clock, so two
        runs come out alike but not identical.
    reading
        Keywords for `isp.read`.
    progress
        Is called at the start and at each checkpoint.

    Returns
    -------
    Training
        The file, and the scores on the way.

    Examples
    --------
    >>> import isp
    >>> from stages import JointDemosaic
    >>> done = isp.train("photos", "camera.onnx", add_noise="camera.json")  # doctest: +SKIP
    >>> isp.presets.still().replace("demosaic", JointDemosaic(done.weights))  # doctest: +SKIP
    >>> isp.train("photos", "camera.png")
    Traceback (most recent call last):
    noise_models.errors.IspError: camera.png: a network is written as ONNX; end its name in .onnx
    """
    check_number("minutes", minutes, 1e-4, _MOST_MINUTES)
    check_number("seed", seed, 0, 2**53, whole=True)
    target = Path(out)
    if target.suffix.lower() != ".onnx" or target.is_dir():
        raise IspError(f"{target}: a network is written as ONNX; end its name in .onnx")
    checkpoint = target.with_suffix(".checkpoint")
    if checkpoint.exists() != resume:
        raise IspError(
            f"{checkpoint}: is missing, so there is nothing to resume; leave out --resume"
            if resume
            else f"{checkpoint}: holds an unfinished run; go on with --resume, or delete it"
        )
    if network is not None:
        check_known("network", [network], (JOINT, JOINT_FAST))
    first = _first_weights(start, network or JOINT, target)
    if not all(map(find_spec, ("torch", "onnx"))):
        raise IspError("training needs PyTorch and onnx; run: pip install torch onnx")

    from isp.training.dataset import TrainingData
    from isp.training.learner import Learner

    learner = Learner.starting(first, network, int(seed))
    data = TrainingData.gather(pictures, validate, add_noise, int(seed), reading or {})
    training = _TrainingRun(learner, data, target, first, progress)
    if resume:
        training.resume(checkpoint)
    else:
        training.begin(checkpoint)
    return training.run(checkpoint, float(minutes))


def _first_weights(start: PathLike, network: str, target: Path) -> NetworkFile | None:
    name = os.fspath(start)
    if name.lower() == "nothing":
        return None
    if name.lower() == "shipped":
        refuse_overwrite(target, [shipped_network(network)])
        return shipped_network(network)
    refuse_overwrite(target, [name])
    return joint_network(name)


class _TrainingRun:
    def __init__(
        self,
        learner: Learner,
        data: TrainingData,
        target: Path,
        first: NetworkFile | None,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.learner, self.data, self.target, self.first = learner, data, target, first
        self.progress = progress or (lambda _: None)
        self.history: list[Progress] = []
        self.identity = self._identity(first.digest if first else "")

    def begin(self, checkpoint: Path) -> None:
        self._record(checkpoint, 0, 0.0)

    def resume(self, checkpoint: Path) -> None:
        # It is scored anew, since an earlier release drew other patches to score on.
        start = Progress(0, 0.0, self.learner.score(self.data.validation))
        self.learner, stored = self.learner.restored(checkpoint)
        is_shipped = self.first is not None and self.first.digest == shipped_network().digest
        former = self._identity(_FORMERLY_SHIPPED) if is_shipped else self.identity
        if stored["identity"] not in (self.identity, former):
            raise IspError(
                f"{checkpoint}: was made with other pictures, noise, start or seed; "
                "give those again, or delete it"
            )
        self.history = [start, *(Progress(*each) for each in stored["history"][1:])]
        self.progress(self.history[-1])

    def run(self, checkpoint: Path, minutes: float) -> Training:
        step, spent = self.history[-1].step, self.history[-1].minutes
        peak = max(_FINE_TUNING, min(minutes / _MINUTES_TO_SETTLE, 1)) if self.first else 1.0
        while spent < minutes:
            began = monotonic()
            batch = self.data.batch(step)
            step += 1
            pace = min(step / _WARM_UP_STEPS, 1) * min((1 - spent / minutes) / _COOL_DOWN, 1)
            self.learner.step(batch, peak * pace)
            spent += (monotonic() - began) / 60
            if spent >= min(self.history[-1].minutes + min(1, minutes / 4), minutes):
                self._record(checkpoint, step, spent)
                self._export(self.history[-1])

        kept = self.history[-1]
        if self.first and kept.psnr < self.history[0].psnr:
            kept = self.history[0]
            write_atomically(self.target, self.first.content)
        else:
            self._export(kept)
        checkpoint.unlink(missing_ok=True)
        return Training(self.target, tuple(self.history), kept)

    def _identity(self, start_digest: str) -> str:
        return hashlib.sha256((self.data.digest + start_digest).encode()).hexdigest()

    def _record(self, checkpoint: Path, step: int, minutes: float) -> None:
        self.history.append(Progress(step, minutes, self.learner.score(self.data.validation)))
        history = [(each.step, each.minutes, each.psnr) for each in self.history]
        self.learner.save(checkpoint, {"identity": self.identity, "history": history})
        self.progress(self.history[-1])

    def _export(self, progress: Progress) -> None:
        facts = {
            "steps": progress.step,
            "minutes": f"{progress.minutes:.1f}",
            "validation_psnr": f"{progress.psnr:.2f}",
        }
        write_atomically(self.target, self.learner.network.to_onnx(facts))
