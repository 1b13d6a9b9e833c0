"""New files while they are being written, and how they take the place of the old ones."""

import io
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

LOCK_NAME = ".scadasim-lock"
# Renaming takes milliseconds, so a lock that is held for this long was left by a killed process.
STALE_LOCK_S = 5.0


class Draft(io.RawIOBase):
    """The new content of `target`, in a hidden file beside it.

    If that disk fails, the draft moves to the folder that `spare_folder` gives, and `error` says
    why. If that fails too, the draft is lost. It then ignores what is written to it, so that the
    other files of the same result can be finished.
    """

    def __init__(self, target: Path, spare_folder: Callable[[], Path] | None) -> None:
        self.target, self._spare_folder = target, spare_folder
        self.path = target.with_name(f".{target.name[:50]}.{secrets.token_hex(6)}.draft")
        self.error: OSError | None = None
        self.is_lost = False
        self._file: io.FileIO | None = None
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("xb+", buffering=0)
        except OSError as error:
            self._move(error)

    @property
    def name(self) -> str:
        return str(self.path)

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        while self._file:
            try:
                return self._file.write(data)
            except OSError as error:
                self._move(error)
        return len(data)

    def close(self) -> None:
        """A network drive may report a full disk only now."""
        while self._file:
            try:
                os.fsync(self._file.fileno())
                self._file.close()
                self._file = None
            except OSError as error:
                self._move(error)
        super().close()

    def _move(self, error: OSError) -> None:
        old_file, old_path, self._file = self._file, self.path, None
        self.is_lost = True
        with suppress(OSError):
            if self._spare_folder and not self.error:
                self.path = self._spare_folder() / self.target.name
                with self.path.open("xb") as copy:
                    if old_file and not old_file.closed:
                        old_file.seek(0)
                        shutil.copyfileobj(old_file, copy)
                self._file, self.is_lost = self.path.open("ab", buffering=0), False
        self.error = self.error or error
        if old_file:
            with suppress(OSError):
                old_file.close()
        remove(old_path)
        if self.is_lost:
            remove(self.path)


def put_in_place(drafts: Sequence[Draft]) -> None:
    """Rename all drafts to their targets, or none. A draft that could not be has an `error`."""
    backups = {draft: draft.path.with_suffix(".old") for draft in drafts[:-1]}
    done: list[Draft] = []
    folder = drafts[0].target.parent
    with _locked(folder) if len(drafts) > 1 else nullcontext():
        try:
            for draft in drafts:
                if draft in backups and draft.target.exists():
                    _link_or_copy(draft.target, backups[draft])
                draft.path.replace(draft.target)
                done.append(draft)
        except OSError as error:
            draft.error = error
        finally:
            for draft in done if len(done) < len(drafts) else ():
                # A backup that cannot be put back stays on the disk.
                backup = backups.pop(draft)
                with suppress(OSError):
                    draft.target.replace(draft.path)
                    backup.replace(draft.target)
            for backup in backups.values():
                remove(backup)
    _sync_folder(folder)


def remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _sync_folder(folder: Path) -> None:
    """Put the new names on the disk, so that they survive a power cut. Windows has no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _link_or_copy(path: Path, backup: Path) -> None:
    try:
        os.link(path, backup)
    except OSError:  # memory sticks and some network drives have no links
        with path.open("r+b") as old, backup.open("xb") as copy:  # "r+" is not taken for an input
            shutil.copyfileobj(old, copy)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Makes processes take turns, so that the files in a folder are all from one of them."""
    lock, deadline = folder / LOCK_NAME, time.monotonic() + STALE_LOCK_S
    while time.monotonic() < deadline:
        try:
            lock.touch(exist_ok=False)
        except FileExistsError:
            time.sleep(0.01)
            continue
        except OSError:
            pass  # renaming will fail as well, with a better message
        break
    try:
        yield
    finally:
        remove(lock)
