"""Public docstrings are complete, and their examples give what they say."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

import pytest

from docs.tools.reference import public_modules
from tests.release.interface import PACKAGES

ROOT = Path(__file__).parent.parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
PUBLIC = {
    f"{value.__module__}.{value.__name__}": value
    for value in (getattr(module, name) for module in public_modules() for name in module.__all__)
    if inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value))
}


def run_examples(module, monkeypatch, folder):
    """What went wrong, as doctest words it. Each docstring gets an empty folder of its own."""
    report = []
    for test in doctest.DocTestFinder().find(module):
        if test.examples:
            (folder / test.name).mkdir()
            monkeypatch.chdir(folder / test.name)
            runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
            runner.run(test, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name, monkeypatch, tmp_path):
    if name.startswith("isp.training"):
        pytest.importorskip("torch", reason="needs the extra `train`")
    report = run_examples(import_module(name), monkeypatch, tmp_path)
    assert not report, report


def test_a_wrong_example_is_caught(monkeypatch, tmp_path):
    module = type(doctest)("sums", ">>> 1 + 1\n3")
    assert "Got:\n    2" in run_examples(module, monkeypatch, tmp_path)


def documented_names(docstring):
    """The entries under Parameters, Other Parameters and Attributes."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.M)
    return {
        name
        for heading, body in zip(parts[::2], parts[1::2])
        if heading in ("Parameters", "Other Parameters", "Attributes")
        for entry in re.findall(r"^[^\s:][^:\n]*", body, re.M)
        for name in re.findall(r"\w+", entry)
    }


def gaps(value):
    """What a public class or function lacks. A base class may document what it hands down."""
    if ">>> " not in (value.__doc__ or ""):
        yield "an example"
    if inspect.isclass(value) and issubclass(value, BaseException):
        return
    signature = inspect.signature(value if inspect.isclass(value) else inspect.unwrap(value))
    owners = value.__mro__ if inspect.isclass(value) else [value]
    known = set().union(*(documented_names(owner.__doc__) for owner in owners))
    if unknown := [name for name in signature.parameters if name not in known and name[0] != "_"]:
        yield f"a word on {', '.join(unknown)}"
    if not inspect.isclass(value):
        types = {name: item.annotation for name, item in signature.parameters.items()}
        for name, kind in (types | {"the result": signature.return_annotation}).items():
            if kind is signature.empty or re.search(r"\bAny\b", _spelling(kind)):
                yield f"a real type for {name}"


def _spelling(annotation):
    """Without NumPy's aliases, which have `Any` inside."""
    return "" if "numpy._typing" in str(annotation) else str(annotation)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_docstrings_are_complete(name):
    lacking = list(gaps(PUBLIC[name]))
    assert not lacking, f"{name} lacks {'; '.join(lacking)}"


def test_gaps_are_found():
    def blur(image: list[Any], radius: int, sigma: float):
        """Blur by sigma.

        Parameters
        ----------
        image, radius : described
            Not sigma.
        """

    assert list(gaps(blur)) == [
        "an example",
        "a word on sigma",
        "a real type for image",
        "a real type for the result",
    ]
