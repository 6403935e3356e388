"""Pipelines as TOML. A file names stages and their settings, and never code."""

import inspect
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from numbers import Integral, Real
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import tomli_w

import noise_models
import stages
from isp import presets
from isp.files import PathLike, write_atomically
from isp.pipeline import Pipeline
from noise_models import NoiseModel
from noise_models.errors import IspError, check_known, unknown
from stages.core.attributes import alike, attributes, constructed, has_own_init, parameters
from stages.core.stage import Stage
from stages.core.text import blaming, check_format, parse_toml, plain_keys, printable, read_toml
from stages.core.user_code import plugin_blocks, plugin_classes
from stages.denoisers.base import Denoiser
from stages.denoisers.catalog import DENOISER_NAMES, denoiser, is_block_file, is_built_in
from stages.denoisers.program import ProgramDenoiser
from stages.denoisers.specs import parse_spec, plain_word

__all__ = ["from_text", "load_pipeline", "save_pipeline", "to_text"]

FORMAT = 1
PRESETS = {"still": presets.still, "cinema": presets.cinema, "production": presets.production}

_MOST_STAGES = 1000
_MOST_NESTING = 16
#: TOML has no null.
_NONE = "none"
#: Bases, and the stages whose setting is code to run. A block is written as its file's name.
_NOT_IN_FILES = {"Stage", "Demosaic", "Denoiser", "Wrapper", "FunctionDenoiser", "ProgramDenoiser"}


def load_pipeline(
    source: PathLike | Pipeline, *, extra: Iterable[type | PathLike] = ()
) -> Pipeline:
    """The pipeline in a TOML file, or a preset. No code is run.

    Parameters
    ----------
    source
        A path, or "still", "cinema" or "production". A pipeline is returned as it is.
    extra
        Stage or noise model classes of your own that it names. They win over the product's.
        Also the paths of the block files that it names, whose programs may then run.

    Examples
    --------
    >>> import isp
    >>> len(isp.load_pipeline("still"))
    6
    """
    if isinstance(source, Pipeline):
        return source
    name = os.fspath(source)
    if name.lower() in PRESETS:
        return PRESETS[name.lower()]()
    if name.isidentifier() and not os.path.lexists(name):
        raise IspError(f"{unknown('pipeline', name, PRESETS)}, or name a TOML file")
    table = read_toml(source)
    with blaming(source):
        return _Loader(extra, Path(source).parent).pipeline(table)


def from_text(text: str, *, extra: Iterable[type | PathLike] = ()) -> Pipeline:
    """The pipeline that `to_text` wrote.

    Parameters
    ----------
    text
        TOML.
    extra
        Stage or noise model classes of your own that it names. They win over the product's.
        Also the paths of the block files that it names, whose programs may then run.

    Examples
    --------
    >>> from isp.pipeline_file import from_text
    >>> from_text('stage = ["Malvar", "nlm(patch=5)"]').slots
    ('demosaic', 'nlm')
    """
    return _Loader(extra, Path()).pipeline(parse_toml(text))


def save_pipeline(pipeline: Pipeline, path: PathLike) -> None:
    """Write a pipeline as TOML.

    Parameters
    ----------
    pipeline
        It may hold no function.
    path
        The file appears whole or not at all.

    Examples
    --------
    >>> import isp
    >>> isp.save_pipeline(isp.presets.still(), "still.toml")
    >>> isp.load_pipeline("still.toml") == isp.presets.still()
    True
    """
    write_atomically(path, to_text(pipeline))


def to_text(pipeline: Pipeline) -> str:
    """A pipeline as TOML: a [[stage]] table for each stage, with the settings it changes.

    Parameters
    ----------
    pipeline
        It may hold no function.

    Examples
    --------
    >>> from isp.pipeline_file import to_text
    >>> import isp
    >>> from stages import Gamma
    >>> print(to_text(isp.Pipeline([Gamma(2.4)])).splitlines()[-1])
    gamma = 2.4
    """
    if not isinstance(pipeline, Pipeline):
        raise IspError(f"expected a Pipeline, not {type(pipeline).__name__}; it comes first")
    tables = ("\n[[stage]]\n" + "\n".join(_entries(stage)) + "\n" for stage in pipeline)
    return f"format = {FORMAT}\n" + ("".join(tables) or "stage = []\n")


def _entries(part: Any) -> list[str]:
    if isinstance(part, ProgramDenoiser):
        return _block_entries(part)
    if type(part).__name__ in _NOT_IN_FILES:
        raise IspError(f"{part.name}: a pipeline file cannot hold a function; build it in Python")
    if isinstance(part, Stage):
        named = {} if part.name == part.default_name() else {"name": part.name}
        settings = named | part.settings()
    else:
        settings = {k: v for k, v in attributes(part).items() if k in parameters(type(part))}
    with blaming(type(part).__name__):
        entries = {"type": type(part).__name__} | settings
        lines = [f"{key} = {_literal(value)}" for key, value in entries.items()]
        if isinstance(part, Stage):
            _check_rebuilt(part, settings)
        return lines


def _block_entries(block: ProgramDenoiser) -> list[str]:
    """Every parameter is written, so that a new default in the block file changes nothing."""
    named = {} if block.name == block.default_name() else {"name": block.name}
    blended = {} if block.strength == 1 else {"strength": block.strength}
    entries = {"type": block.default_name(), **named, **blended, **block.parameters}
    return [f"{key} = {_literal(value)}" for key, value in entries.items()]


def _check_rebuilt(stage: Stage, settings: dict[str, Any]) -> None:
    """Refuse a stage that would come back from the file with other numbers or words in it."""
    remedy = "keep each argument of __init__ unchanged under its own name, or build it in Python"
    taken = parameters(type(stage))
    try:
        read = {key: _as_read(taken[key], _listed(value)) for key, value in settings.items()}
        rebuilt = attributes(constructed(type(stage), **read))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise IspError(f"a pipeline file cannot hold its settings; {remedy}") from error
    for key, value in attributes(stage).items():
        is_plain = isinstance(_listed(value), Real | str | list) and key != "name"
        is_cache = key.startswith("_") and not has_own_init(type(stage))
        if is_plain and not is_cache and not alike(_listed(value), _listed(rebuilt.get(key))):
            raise IspError(f"a pipeline file would lose its {key}; {remedy}")


def _listed(value: Any) -> Any:
    """With lists in place of tuples and arrays, as TOML has them."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(_listed, value)) if isinstance(value, tuple | list) else value


def _literal(value: Any) -> str:
    """A value on one line, so that a change of setting is a one-line diff."""
    value = _listed(value)
    if isinstance(value, Stage | NoiseModel) and is_dataclass(value):
        return "{ " + ", ".join(_entries(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if value is None or isinstance(value, str | Integral | Real):
        return tomli_w.dumps({"v": _NONE if value is None else value})[4:-1]
    kind = type(value).__name__
    raise IspError(f"a pipeline file cannot hold a {kind}; build this pipeline in Python")


class _Loader:
    def __init__(self, extra: Iterable[type | PathLike], folder: Path) -> None:
        extra = [extra] if isinstance(extra, str | os.PathLike) else [*extra]
        self.extra = plugin_classes() | {k.__name__: k for k in extra if isinstance(k, type)}
        paths = (Path(each) for each in (*plugin_blocks, *extra) if not isinstance(each, type))
        self.blocks = {path.expanduser().absolute() for path in paths}
        self.folder = folder

    def pipeline(self, table: dict[str, Any]) -> Pipeline:
        table = plain_keys(table)
        check_format(table.pop("format", FORMAT), FORMAT)
        check_known("key", sorted(table), ["format", "stage"])
        entries = table.get("stage")
        if not isinstance(entries, list) or len(entries) > _MOST_STAGES:
            raise IspError(f'needs 1 to {_MOST_STAGES} tables like [[stage]] type = "Malvar"')
        chain = []
        for number, entry in enumerate(entries, 1):
            with blaming(f"stage {number}"):
                chain.append(self.part(entry, 0))
        return Pipeline(chain)

    def part(self, entry: Any, depth: int) -> Any:
        """A stage or a noise model from its table, or from its type alone."""
        if depth > _MOST_NESTING:
            raise IspError(f"is nested more than {_MOST_NESTING} deep; simplify it")
        given = plain_keys(entry) if isinstance(entry, dict) else {"type": entry}
        name = given.pop("type", None)
        if not isinstance(name, str):
            keys = f" among its keys ({', '.join(given)})" if given else ""
            raise IspError(f'has no type{keys}; add one, such as type = "Malvar"')
        name = name.strip()
        name, written = parse_spec(name)
        given = written | given
        if is_block_file(name):
            return self.block(name, given)
        if is_built_in(name) and name not in (*self.extra, *dir(stages)):
            return self.named_denoiser(name, given)
        kind = self.kind(name)
        known = {key.lower(): item for key, item in parameters(kind).items()}
        settings = {}
        check_known(f"{kind.__name__} setting", given, known)
        for key, value in given.items():
            settings[known[key].name] = self.setting(known[key], value, depth)
        with _checked(kind.__name__):
            return constructed(kind, **settings)

    def block(self, name: str, given: dict[str, Any]) -> Stage:
        """A pipeline file cannot start a program. It can only choose among the user's blocks."""
        name = Path(name).name
        paths = [path for path in self.blocks if path.name == name]
        if len(paths) != 1:
            raise IspError(
                f"{name} runs a program, so name that one block file yourself: give --plugin "
                f'{name}, or in Python load_pipeline(..., extra=["{name}"])'
            )
        common = parameters(Denoiser)
        own = {key: self.setting(common[key], given.pop(key), 1) for key in common.keys() & given}
        return ProgramDenoiser(paths[0], given, **own)

    def named_denoiser(self, name: str, given: dict[str, Any]) -> Stage:
        """As `isp.denoiser` makes it, so that a wrapper takes its inner method's settings too."""
        part: Any = denoiser(name)
        known: dict[str, Any] = {}
        while part is not None:
            known = {k: v for k, v in parameters(type(part)).items() if k != "inner"} | known
            part = getattr(part, "inner", None)
        check_known(f"{name} setting", given, known)
        with _checked(name):
            return denoiser(name, **{k: self.setting(known[k], v, 1) for k, v in given.items()})

    def kind(self, name: str) -> type:
        for title, kind in self.extra.items():
            if name == title or (name not in self.extra and plain_word(name) == plain_word(title)):
                return kind
        for package in (stages, noise_models):
            for public in package.__all__:
                if plain_word(public) == plain_word(name) and _is_part(package, public):
                    return getattr(package, public)
        classes = [each for p in (stages, noise_models) for each in p.__all__ if _is_part(p, each)]
        raise unknown("type", name, [*self.extra, *classes, *DENOISER_NAMES])

    def setting(self, item: inspect.Parameter, value: Any, depth: int) -> Any:
        annotation = str(item.annotation)
        if item.name == "name" or isinstance(item.default, bool):
            wanted = str if item.name == "name" else bool
            if not isinstance(value, wanted) or printable(value) != str(value):
                kind = "text" if wanted is str else "true or false"
                raise IspError(f"{item.name} must be {kind}, not {value!r}")
            return value
        if value == _NONE and (item.default is None or "None" in annotation):
            return None
        if isinstance(value, str) and NoiseModel.__name__ in annotation:
            return self.noise_model(value)
        if item.name == "weights" and os.path.lexists(self.folder / str(value)):
            return str(self.folder / str(value))
        wraps = item.default is item.empty and Denoiser.__name__ in annotation
        if isinstance(value, dict) or (wraps and isinstance(value, str)):
            return self.part(value, depth + 1)
        if isinstance(value, list) and Stage.__name__ in annotation:
            return tuple(self.part(each, depth + 1) for each in value)
        return _as_read(item, value)

    def noise_model(self, spec: str) -> NoiseModel:
        """A model as the command line names it. A profile is looked for beside the pipeline."""
        from isp.calibration import noise_model

        beside = os.path.lexists(self.folder / (spec.rpartition("@")[0] or spec))
        return noise_model(str(self.folder / spec) if beside else spec)


@contextmanager
def _checked(name: str) -> Iterator[None]:
    """Report a setting of the wrong type that a constructor did not expect."""
    try:
        yield
    except IspError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise IspError(f"{name}: {error}; check its settings") from error


def _is_part(package: ModuleType, name: str) -> bool:
    kind = None if name in _NOT_IN_FILES else getattr(package, name)
    return isinstance(kind, type) and is_dataclass(kind) and issubclass(kind, Stage | NoiseModel)


def _as_read(item: inspect.Parameter, value: Any) -> Any:
    """A list becomes an array where the setting is declared to be one, and else a tuple."""
    is_array = isinstance(item.default, np.ndarray) or "ndarray" in str(item.annotation).lower()
    return np.array(value) if is_array and isinstance(value, list) else _frozen(value)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
