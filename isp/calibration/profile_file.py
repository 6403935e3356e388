"""A profile as JSON.

"reading", "size" and "lens_shading" lie beside "entries", where earlier releases pass them over.
All that those releases do read means what it meant, so such a profile is still of format 1. One
whose noise they would get wrong is of format 2.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from isp.calibration.entry import DarkEntry, Line, ProfileEntry
from isp.calibration.raspberry_pi import DAYLIGHT, is_tuning, tuning_fields
from isp.files import PathLike
from noise_models import DarkNoise, GainPattern, IspError, PoissonGaussian, Saturating
from noise_models.dark_noise import SETTINGS
from noise_models.errors import nearest_name, unknown
from stages.core.text import blaming, check_format, plain_keys, printable, read_text

FORMAT = 2
_MOST_BYTES = 1 << 20
_LONGEST_SHARED_ROW = 4
_KEYS = ("format", "camera", "size", "reading", "entries", "darks", "lens_shading")
_OPTIONAL_KEYS = ("counts", "sources", "white_balance", "color_matrix", "warnings", "evidence")
_ENTRY_KEYS = ("iso", "method", "a", "b", "knee", "saturation", "shot", "prnu", *_OPTIONAL_KEYS)
_DARK_KEYS = ("iso", "a", "b", *SETTINGS, "counts", "sources")

Built = TypeVar("Built")


def profile_text(fields: Mapping[str, Any], path: PathLike) -> str:
    """The content of the file at `path`."""
    entries = [_entry_to_json(entry) for entry in fields["entries"]]
    # A profile that earlier releases can read is written in their format.
    darks = [_dark_to_json(dark) for dark in fields.get("darks", ())] or None
    needed = FORMAT if darks or any("prnu" in entry for entry in entries) else 1
    document = {**fields, "format": needed, "entries": entries, "darks": darks}
    stated = (key for key in _KEYS if document.get(key) not in (None, {}))
    text = _json_text({key: document[key] for key in stated})
    if len(text) >= _MOST_BYTES:
        raise IspError(f"{printable(path)}: would be over 1 MiB; use a coarser shading grid")
    return text + "\n"


def read_profile(
    path: PathLike, build: Callable[..., Built], kelvin: float = DAYLIGHT
) -> tuple[Built, list[str]]:
    """Call `build` with the fields of a profile, or of a tuning file in a light of `kelvin`."""
    warnings: list[str] = []
    text = read_text(path, _MOST_BYTES, warnings.append)
    way_out = "make one with isp calibrate"
    with blaming(path):
        try:
            document = json.loads(text, object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError) as error:
            raise IspError(f"is not a JSON noise profile ({error}); {way_out}") from error
        if is_tuning(document):
            fields = tuning_fields(document, printable(path), kelvin, warnings.append)
            return build(**fields), warnings
        if not isinstance(document, dict) or "format" not in document:
            raise IspError(f'is not a noise profile, as it has no "format"; {way_out}')
        check_format(document["format"], FORMAT)
        try:
            profile = build(
                tuple(map(_entry_from_json, _field(document, "entries", list))),
                _field(document, "camera", str, ""),
                printable(path),
                reading=_field(document, "reading", dict, {}),
                lens_shading=document.get("lens_shading"),
                size=document.get("size"),
                darks=tuple(map(_dark_from_json, _field(document, "darks", list, []))),
            )
        except (IspError, OverflowError) as error:
            raise IspError(f"is not a usable profile: {error}; mend it or {way_out}") from error
    # Other keys may be a user's remarks, but a misspelt one would silently lose its values.
    for key in sorted(document.keys() - _KEYS):
        if nearest_name(key, _KEYS):
            warnings.append(f"{printable(path)}: ignored the {unknown('key', key, _KEYS)}")
    return profile, warnings


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise IspError("a key is given twice")
    return plain_keys(dict(pairs))


def _entry_to_json(entry: ProfileEntry) -> dict[str, Any]:
    stated = {name: getattr(entry, name) for name in _OPTIONAL_KEYS if getattr(entry, name)}
    return {"iso": entry.iso, "method": entry.method, **vars(entry.model), **stated}


def _entry_from_json(entry: Any) -> ProfileEntry:
    if not isinstance(entry, dict) or not {"a", "b"} <= entry.keys():
        raise IspError('each of "entries" must hold "a" and "b"')
    if strange := entry.keys() - _ENTRY_KEYS:
        raise unknown("key", min(strange), _ENTRY_KEYS)
    model: Line = PoissonGaussian(entry["a"], entry["b"])
    if "knee" in entry:
        model = Saturating(model.a, model.b, entry["knee"], entry.get("saturation", 1.0))
    elif "prnu" in entry:
        model = GainPattern(model.a, model.b, entry.get("shot", model.a), entry["prnu"])
    return ProfileEntry(
        entry.get("iso"),
        model,
        method=_field(entry, "method", str, "stated"),
        counts=entry.get("counts"),
        sources=tuple(map(str, _field(entry, "sources", list, []))),
        white_balance=entry.get("white_balance"),
        color_matrix=entry.get("color_matrix"),
        warnings=tuple(map(str, _field(entry, "warnings", list, []))),
        evidence=_field(entry, "evidence", dict, {}),
    )


def _dark_to_json(dark: DarkEntry) -> dict[str, Any]:
    stated = {name: getattr(dark, name) for name in ("counts", "sources") if getattr(dark, name)}
    slope = {"a": dark.noise.a} if any(dark.noise.a) else {}
    return {"iso": dark.iso, **slope, "b": dark.noise.b, **dark.noise.changed_settings(), **stated}


def _dark_from_json(dark: Any) -> DarkEntry:
    if not isinstance(dark, dict) or "b" not in dark:
        raise IspError('each of "darks" must hold "b"')
    if strange := dark.keys() - _DARK_KEYS:
        raise unknown("key", min(strange), _DARK_KEYS)
    settings = {name: dark[name] for name in SETTINGS if dark.get(name) is not None}
    return DarkEntry(
        dark.get("iso"),
        DarkNoise(PoissonGaussian(dark.get("a") or 0, dark["b"]), **settings),
        counts=dark.get("counts"),
        sources=tuple(map(str, _field(dark, "sources", list, []))),
    )


def _field(document: dict[str, Any], key: str, kind: type, default: Any = None) -> Any:
    value = default if document.get(key) is None else document[key]
    if not isinstance(value, kind):
        wanted = {"list": "a list", "str": "text", "dict": "an object"}[kind.__name__]
        raise IspError(f'"{key}" must be {wanted}')
    return value


def _json_text(value: Any, indent: str = "") -> str:
    """Indented JSON that keeps each list of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_json_text(value[key], inner)}" for key in value]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and any(_has_lines(item) for item in value):
        lines = [inner + _json_text(item, inner) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(value)


def _has_lines(value: Any) -> bool:
    """Whether it is an object, a table, or a row too long to share its line."""
    is_list = isinstance(value, list | tuple)
    return isinstance(value, dict) or (is_list and len(value) > _LONGEST_SHARED_ROW)
