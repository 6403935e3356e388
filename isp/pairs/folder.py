"""A folder of pairs, whose files and manifest change together."""

from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic

from isp.files import Drafts, locked
from isp.pairs.manifest import MANIFEST, Manifest, Record
from isp.stopping import uninterrupted

#: A long manifest is not saved after every input. Saving takes at most this share of the time.
_SAVING_SHARE = 0.05


class PairFolder:
    """Holds new files as drafts until `commit`. Other runs wait from `begin` until then."""

    def __init__(self, path: Path, seed: int, overwrite: bool) -> None:
        self.path, self._seed, self._overwrite = path, seed, overwrite
        self._version = self._stored_version()
        self.manifest = Manifest.of(path, overwrite=overwrite)
        self._held, self._due = ExitStack(), monotonic()
        self._drafts: Drafts | None = None

    def begin(self) -> Drafts:
        """Take the folder, and read what other runs have added to its manifest."""
        if self._drafts is None:
            with ExitStack() as held:
                held.enter_context(locked(self.path / MANIFEST))
                if self._stored_version() != self._version:
                    self.manifest = Manifest.of(self.path, overwrite=self._overwrite)
                self._drafts, self._held = held.enter_context(Drafts()), held.pop_all()
        return self._drafts

    def put(self, image: str, records: list[Record], files: Drafts) -> None:
        with uninterrupted():
            self.begin().take_over(files)
            self.manifest.put(image, records)

    def is_due(self) -> bool:
        return monotonic() >= self._due

    def commit(self, failures: dict[str, str]) -> None:
        """Put the files in place, and list them. `failures` gives the input of each error."""
        drafts, began = self.begin(), monotonic()
        self.manifest.fail(failures)
        with Drafts() as listing:
            listing.write(self.manifest.path, self.manifest.to_json(self._seed))
            self._due = began + (monotonic() - began) / _SAVING_SHARE
            drafts.take_over(listing)
        drafts.commit()
        self._version = self._stored_version()
        self.close()

    def close(self) -> None:
        """Discard what was not committed, and let other runs in."""
        self._drafts = None
        self._held.close()

    def _stored_version(self) -> tuple[int, ...] | None:
        with suppress(OSError, ValueError):
            status = (self.path / MANIFEST).stat()
            return status.st_ino, status.st_mtime_ns, status.st_size
        return None
