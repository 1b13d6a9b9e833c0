"""Writes results so that nothing is lost: no input, no earlier result, and no finished work."""

import io
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile, mkdtemp
from typing import TextIO

from scadasim.errors import InputError
from scadasim.inputs.files.drafts import Draft, put_in_place, remove
from scadasim.inputs.files.input_guard import refuse_if_input

_UNSAVED = "scadasim-unsaved-"


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None


def require_writable(*paths: Path) -> None:
    """Fail now, and not after a long run, if these files cannot be written. Makes their folder.

    Call it once the inputs have been read, since it also refuses to overwrite one of them.
    """
    for path in paths:
        refuse_if_input(path)
        make_folder(path.parent)
        _require_file(path)
        try:
            TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be written to: {error.strerror}") from None
        try:
            with suppress(FileNotFoundError):
                path.open("r+b").close()
        except OSError as error:
            raise InputError(_describe(path, error)) from None


@contextmanager
def replacing(*paths: Path, is_update: bool = False) -> Iterator[list[TextIO]]:
    """Open drafts in UTF-8, which all take the places of `paths` when the block ends well.

    If one cannot, the old files stay, the new ones are kept in another folder, and an InputError
    says where. `is_update` is for a file that scadasim reads, changes and writes back, such as its
    accounts. That is not protected as an input, and no copy of it is left elsewhere.
    """
    for path in paths:
        if not is_update:
            refuse_if_input(path)
        _require_file(path)
    spare_folder = cache(lambda: Path(mkdtemp(prefix=_UNSAVED)))
    drafts = [Draft(path, None if is_update else spare_folder) for path in paths]
    kept: list[Draft] = []
    try:
        with ExitStack() as stack:
            yield [
                stack.enter_context(io.TextIOWrapper(io.BufferedWriter(d), "utf-8", "replace", ""))
                for d in drafts
            ]
        if drafts and not any(draft.error for draft in drafts):
            put_in_place(drafts)
        for draft in drafts:
            if draft.error:
                kept = [] if is_update else [each for each in drafts if not each.is_lost]
                raise InputError(_describe(draft.target, draft.error) + _keep(kept, spare_folder))
    finally:
        for draft in drafts:
            if draft not in kept:
                remove(draft.path)
        if spare_folder.cache_info().currsize:
            with suppress(OSError):
                spare_folder().rmdir()  # only if nothing is kept in it


def write_files(folder: Path, texts: Mapping[str, str], *, is_update: bool = False) -> None:
    """Write texts by their file names, all or none, as `replacing` does."""
    with replacing(*(folder / name for name in texts), is_update=is_update) as files:
        for file, text in zip(files, texts.values(), strict=True):
            file.write(text)


def _require_file(path: Path) -> None:
    if os.path.exists(path) and not path.is_file():
        kind = "folder" if path.is_dir() else "device"
        raise InputError(f"{path}: is a {kind}, where a file is to be written")
    if os.path.isfile(path.parent):
        raise InputError(f"{path.parent}: cannot be used as a folder: it is a file")


def _describe(path: Path, error: OSError) -> str:
    message = f"{path}: cannot be written to: {error.strerror or error}."
    if isinstance(error, PermissionError) and os.path.exists(path):
        message += " If it is open in another program, such as Excel, close it."
    return message


def _keep(drafts: Sequence[Draft], spare_folder: Callable[[], Path]) -> str:
    """Gather finished drafts in one folder, under their proper names, and say where they are."""
    if not drafts:
        return ""
    with suppress(OSError):
        has_moved = any(draft.path.parent != draft.target.parent for draft in drafts)
        beside = drafts[0].target.parent
        folder = spare_folder() if has_moved else Path(mkdtemp(prefix=_UNSAVED, dir=beside))
        for draft in drafts:
            draft.path = Path(shutil.move(draft.path, folder / draft.target.name))
    paths = ", ".join(str(draft.path) for draft in drafts)
    return f" No file was replaced. The new results are kept as {paths}"


def escape_formula(cell: object) -> object:
    """A cell for a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe."""
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell
