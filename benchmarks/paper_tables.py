"""Write docs/paper-tables.md: the papers' experiments on the Kodak images and on RAW files.

    python -m benchmarks.paper_tables DATA_FOLDER [SECTION...]

It takes tens of minutes of CPU. With sections named, such as "table-3" or "nikon-d1", the others
are kept as they stand.
"""

import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import isp
from isp.files import write_atomically
from isp.papers import EXPERIMENT_NAMES

PAGE = Path(__file__).parents[1] / "docs" / "paper-tables.md"
INTRODUCTION = """# The papers' tables

This page is written by `python -m benchmarks.paper_tables DATA_FOLDER [SECTION...]`; do not edit
it. [papers.md](papers.md) says what the figures show and how they were measured.

Sigma is on the 0..255 scale. (Published figures) are in round brackets, and [95 % intervals] over
the images in square ones. A single RAW file has no interval, so its verdicts give only the sign.
The commands also print SSIM for Tables II to IX, the Q-index, and times. `kodim13-24` is a folder
of the twelve Kodak images that no default was set on.
"""


class Section(NamedTuple):
    experiments: tuple[str, ...]
    images: str  #: a file or folder in the data, or _UNSEEN
    crop: int | None


#: The titles of the tables that go on the page.
_SHOWN = r"PSNR|Fig\. 6|Section 6"
_UNSEEN = "kodim13-24"
_ON_RAW = ("thesis-6.4", "thesis-6.5", "thesis-6.6")
SECTIONS = {
    **{name: Section((name,), "kodak24", None) for name in EXPERIMENT_NAMES if "." not in name},
    **{name: Section((name,), _UNSEEN, 192) for name in EXPERIMENT_NAMES if "." in name},
    "nikon-d1": Section(_ON_RAW, "nef/nikon_d1_iso200.NEF", 384),
    "canon-s40": Section(_ON_RAW, "scenes/canon_s40_iso50_CRW_0117.CRW", 384),
}


def measured(section: Section, folder: Path, store: str) -> str:
    experiments, images, crop = section
    options = f"--images {images}" + (f" --crop {crop}" if crop else "")
    parts = [f"    isp reproduce {' '.join(experiments)} {options}"]
    paths = sorted(folder.glob("kodak24/*.png"))[12:] if images == _UNSEEN else [folder / images]
    warnings: dict[str, None] = {}
    for name in experiments:
        result = isp.reproduce(name, paths, crop=crop, store=store)
        warnings |= dict.fromkeys(f"Warning: {text}" for text in result.warnings)
        parts += [str(table) for table in result.tables if re.search(_SHOWN, table.title)]
        claims = [each for each in result.claims if not each.statement.endswith(("SSIM", " Q"))]
        parts.append("\n".join(f"- {claim}" for claim in claims))
    return "\n\n".join([*parts, *warnings])


def replace_section(name: str, text: str) -> None:
    page = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    _, *pieces = re.split(r"(?m)^## (.+)\n", page)
    texts = dict(zip(pieces[::2], pieces[1::2])) | {name: text}
    sections = [f"## {each}\n\n" + texts[each].strip("\n") for each in SECTIONS if each in texts]
    write_atomically(PAGE, INTRODUCTION + "\n" + "\n\n".join(sections) + "\n")


def main(folder: Path, names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        raise SystemExit(f"no section {min(unknown)}; there are {', '.join(SECTIONS)}")
    with TemporaryDirectory() as store:  # The thesis's experiments share many of their rows.
        for name in names or SECTIONS:
            replace_section(name, measured(SECTIONS[name], folder, store))
            print(name, flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
