"""One image, made ready for the experiment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import stages
from isp.crops import Box
from isp.developing.clip_plan import clip_frames
from isp.evaluation.design import Design
from isp.evaluation.downscaling import downscaled, sampled, variance_left
from isp.evaluation.inputs import describe_layout
from isp.evaluation.own_noise import OwnNoise
from isp.evaluation.pairing import same_scene
from isp.evaluation.reference_burst import without_lift
from isp.evaluation.variants import Variant
from isp.pipeline import takes_mosaic
from isp.unprocess import is_sensor_data, to_mosaic, to_sensor
from noise_models import IspError, NoiseModel
from stages.core.frame import Frame
from stages.core.region import Region

#: SSIM's window must fit.
LEAST_SIDE = 16
_MOST_CLIP_PIXELS = 50_000_000
_UNLIFTED = "its noise is cut off at black, and the reference is corrected for the lift that leaves"


@dataclass(frozen=True)
class PreparedImage:
    frame: Frame  #: what goes into the pipeline
    truth: Frame  #: what the reference is developed from
    scene: Frame | None  #: all three colours at every pixel, where they are known
    notes: tuple[str, ...]
    #: By noise level, the variance of the truth's own noise over that of the noise added.
    own_noise: dict[str, float]
    #: How far the reference frames had moved, in pixels, if they were aligned.
    aligned_by: float | None = None
    #: The rest of a clip, if this is its first frame.
    later: tuple["PreparedImage", ...] = ()
    #: Where the scene is known, the other of the two truths: the scene or its clean mosaic.
    other_truth: Frame | None = None


def prepare(name: str, design: Design) -> tuple[PreparedImage, dict[str, Variant]]:
    """Read an image, and bring it and its truth to the pipeline's input."""
    if name in design.clips:
        return _prepare_clip(name, design)
    return _prepare(name, design.reader.open(design.images[name]), design)


def _prepare_clip(name: str, design: Design) -> tuple[PreparedImage, dict[str, Variant]]:
    """Exposure and balance are settled on its first frame."""
    frames = clip_frames(design.clips[name], design.reader)
    first, variants = _prepare(name, next(frames), design)
    later: list[PreparedImage] = []
    for frame in islice(frames, design.frames - 1):
        if (len(later) + 2) * first.frame.width * first.frame.height > _MOST_CLIP_PIXELS:
            raise IspError(
                f"{name}: is over the limit of {_MOST_CLIP_PIXELS // 10**6} megapixels for all "
                "the frames of a clip; use --crop, --downscale or fewer --frames"
            )
        later.append(_prepare(name, frame, design, is_first=False)[0])
    if not later:
        raise IspError(f"{name}: holds one frame; give a folder of frames, or leave out --sequence")
    count = len(later) + 1
    note = f"its first {count} frames" if count == design.frames else f"{count} frames"
    return replace(first, later=tuple(later), notes=(*first.notes, note)), variants


def _prepare(
    name: str, frame: Frame, design: Design, *, is_first: bool = True
) -> tuple[PreparedImage, dict[str, Variant]]:
    variants = design.variants_for(frame)
    first = next(iter(variants.values()))
    image = _at_sensor(name, frame, design, first)
    if all(variant.corrects_shading for variant in variants.values()):
        image = _before_shading(image)
    if is_first:
        image = replace(image, own_noise=_own_noise(image, design, first))
    if design.crop is not None:
        crop = design.crop
        image = _each_frame(image, lambda frame: _cropped(name, frame, crop))
    _check_size(name, image.frame, design.downscale)
    if design.downscale > 1:
        image = _downscaled(image, design.downscale)
    clean = image.frame if design.adds_noise else image.truth
    if is_first:
        variants = {label: variant.settled(clean) for label, variant in variants.items()}
    if image.frame.cfa is not None and design.wants_scene:
        if image.scene is None and design.reference.kind == "scene":
            raise IspError(
                f"{name}: is a mosaic, whose true scene is not known; use --reference pipeline, "
                "or make a scene with --downscale 2"
            )
        mosaic = image.truth if image.scene and image.truth.cfa else None
        return replace(image, truth=image.scene or image.truth, other_truth=mosaic), variants
    if design.reference.kind == "scene":
        image = replace(image, scene=image.truth)  # It has all its colours already.
    return replace(image, other_truth=None if image.scene is image.truth else image.scene), variants


def _at_sensor(name: str, frame: Frame, design: Design, first: Variant) -> PreparedImage:
    """With its noise declared if none is added, and a picture taken back to a mosaic if some is."""
    notes, scene = frame.camera.notes, None
    clean, moved = design.clean_frame(name, frame)
    clean = clean and _as_truth(name, frame, clean)
    if not design.adds_noise:
        if design.profile is not None or frame.noise is None:
            model, origin = design.reader.choose_noise(frame, design.profile)
            frame, notes = frame.with_noise(model), (*notes, f"noise {model}, from {origin}")
        if clean and design.burst_mean and len(design.reference.sources) > 1:
            unlifted = without_lift(clean, frame)
            if unlifted is not clean:
                notes += (_UNLIFTED,)
            clean = unlifted
    elif not is_sensor_data(frame) and takes_mosaic(first.pipeline):
        scene = to_sensor(clean or frame, first.pipeline)
        frame, clean = to_mosaic(frame, first.pipeline), clean and to_mosaic(clean, first.pipeline)
    if clean is not None and clean.cfa is None and frame.cfa is not None:
        scene = clean
    return PreparedImage(frame, clean or frame, scene, notes, {}, moved)


def _before_shading(image: PreparedImage) -> PreparedImage:
    """With the file's own gain map undone, and left for the pipeline's shading stage to apply."""
    frame, shading = image.frame, image.frame.shading
    if shading is None or image.truth.data.shape != shading.shape:
        return image
    if frame.place != Region.whole(frame.height, frame.width) or (
        frame.noise and frame.noise.history
    ):
        return image  # The grid is of a whole sensor, and tracked noise cannot be taken back.
    camera = replace(frame.camera, lens_shading=stages.LensShading.of(frame).grid)

    def undone(each: Frame) -> Frame:
        plain = each.with_data(each.data / shading, camera=camera, shading=None, noise=None)
        return plain.with_noise(each.noise and each.noise.model)

    note = "its gain map is applied by the shading stage"
    return replace(_each_frame(image, undone), notes=(*image.notes, note))


def _own_noise(image: PreparedImage, design: Design, first: Variant) -> dict[str, float]:
    """Measured on the whole frame, since a crop may have no smooth part."""
    added: dict[str, NoiseModel] = {
        label: model
        for label, level in design.noise_levels.items()
        if (model := level.model(image.frame) or first.capture.model) is not None
    }
    own = OwnNoise.measure(image.truth) if added and is_sensor_data(image.truth) else None
    if own is None:
        return {}
    left = variance_left(design.downscale, mosaic=image.scene is None and own.cfa is not None)
    return {label: left * own.share_of(model) for label, model in added.items()}


def _each_frame(image: PreparedImage, change: Callable[[Frame], Frame]) -> PreparedImage:
    """With each of its frames changed. Those that were one frame still are."""
    frames = {id(frame): frame for frame in (image.frame, image.truth, image.scene) if frame}
    changed = {key: change(frame) for key, frame in frames.items()}
    frame, truth = changed[id(image.frame)], changed[id(image.truth)]
    return replace(image, frame=frame, truth=truth, scene=changed.get(id(image.scene)))


def _downscaled(image: PreparedImage, factor: int) -> PreparedImage:
    cfa = image.frame.cfa
    if image.scene is not None and image.truth is image.frame:
        image = replace(image, frame=image.scene, truth=image.scene)  # No need to demosaic it.
    small = _each_frame(image, lambda frame: downscaled(frame, factor))
    small = replace(small, notes=(*image.notes, f"downscaled {factor} times"))
    if cfa is None:
        return small
    mosaics = _each_frame(replace(small, scene=None), lambda frame: sampled(frame, cfa))
    return replace(mosaics, scene=small.scene or small.truth)


def _check_size(name: str, frame: Frame, downscale: int) -> None:
    if min(frame.width, frame.height) // downscale < LEAST_SIDE:
        least = LEAST_SIDE * downscale
        when = f" when downscaled {downscale} times" if downscale > 1 else ""
        raise IspError(
            f"{name}: {frame.width}x{frame.height} is too small to score{when}; "
            f"give at least {least}x{least} pixels"
        )


def _as_truth(name: str, frame: Frame, clean: Frame) -> Frame:
    """`clean` with the image's metadata: another white balance would be scored as error."""
    same_kind = (clean.space, clean.encoding) == (frame.space, frame.encoding)
    full_colour = clean.cfa is None and frame.camera.orientation == 1
    same_size = clean.data.shape[:2] == frame.data.shape[:2]
    if not (same_kind and same_size and (clean.cfa == frame.cfa or full_colour)):
        raise IspError(
            f"{name}: is {describe_layout(frame)}, {frame.encoding}, and its reference is "
            f"{describe_layout(clean)}, {clean.encoding}; give a clean frame of the same shot"
        )
    if not same_scene(frame, clean):
        raise IspError(
            f"{name}: its reference shows another scene, or another exposure; give a clean frame "
            "of the same shot"
        )
    return clean.with_data(clean.data, camera=frame.camera, noise=None)


def _cropped(name: str, frame: Frame, crop: Box) -> Frame:
    x, y, width, height = crop
    if x + width > frame.width or y + height > frame.height:
        raise IspError(
            f"{name}: the crop {x},{y},{width},{height} lies outside the "
            f"{frame.width}x{frame.height} frame; choose X,Y,W,H within it"
        )
    return stages.Crop(*crop)(frame)
