import io
import os
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import isp
from isp.formats.ownership import check_outputs
from isp.lab import results as lab
from isp.papers.tables import Table
from isp.scenes import demo_shot
from isp.study.data import folder as study

RELEASES = Path(__file__).parents[2] / "release"
SIGNATURES = {"plots/table.txt": r"\Aours"}


@pytest.mark.parametrize("folder", sorted(RELEASES.glob("*/stored/study")), ids=str)
def test_the_studies_of_every_release_are_ours_but_not_the_labs(folder):
    check_outputs(folder, study.SIGNATURES, overwrite=False)
    assert {*folder.glob("plots/*"), *folder.glob("best*.toml")} <= {*study.derived_files(folder)}
    if (folder / "report.html").exists():
        with pytest.raises(isp.IspError, match="--overwrite"):
            check_outputs(folder, lab.SIGNATURES, overwrite=False)


@pytest.mark.parametrize(
    ("make", "message", "even_with_overwrite"),
    [
        (lambda path: path.write_text("not ours"), "--overwrite", False),
        (lambda path: path.symlink_to("nowhere"), "--overwrite", False),
        (lambda path: os.mkfifo(path), "--overwrite", False),
        (lambda path: path.mkdir(), "is a folder", True),
        (lambda path: (path.parent.rmdir(), path.parent.touch()), "is a file, not a", True),
        (lambda path: path.hardlink_to(path.parents[1] / "input"), "is an input", True),
    ],
)
def test_what_stands_in_the_way_is_named(tmp_path, make, message, even_with_overwrite):
    (tmp_path / "plots").mkdir()
    (source := tmp_path / "input").write_text("ours")
    make(tmp_path / "plots/table.txt")
    with pytest.raises(isp.IspError, match=message):
        check_outputs(tmp_path, SIGNATURES, even_with_overwrite, [source])
    if not even_with_overwrite:
        check_outputs(tmp_path, SIGNATURES, True, [source])


def test_a_reproduction_replaces_only_its_own_files(tmp_path):
    rows = isp.reproduce("table-1", demo_shot(64, 48)).tables[0]
    plotted = Table(**vars(rows) | {"plotted": True})
    result = isp.papers.Reproduction("table-1", "title", ("a",), (plotted,), (), ())
    unmarked = io.BytesIO()
    Figure((1, 1)).savefig(unmarked, format="png")
    for name, content in (("table-1.md", b"my notes"), ("table-1.png", unmarked.getvalue())):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(isp.IspError, match=f"{name}.*--overwrite"):
            result.save(tmp_path)
        (tmp_path / name).unlink()
    text, plot = result.save(tmp_path)
    text.unlink()
    result.save(tmp_path)
    plot.write_bytes(unmarked.getvalue())  # An earlier release left such a plot beside its table.
    assert result.save(tmp_path) == [text, plot]
