"""Writing files so that a failure leaves the old ones as they were."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import TextIO

from scadasim.errors import InputError


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None


def require_writable(path: Path) -> None:
    """Fail now, and not after a long run, if no file can be written here. Makes its folder."""
    make_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path}: is a folder, where a file is to be written")
    try:
        TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be written to: {error.strerror}") from None


@contextmanager
def replacing(*paths: Path) -> Iterator[list[TextIO]]:
    """Open drafts, which take the places of `paths` when the block ends well."""
    for path in paths:
        require_writable(path)
    drafts = [path.with_name(f".{path.name}.draft") for path in paths]
    try:
        with ExitStack() as stack:
            yield [stack.enter_context(d.open("w", encoding="utf-8", newline="")) for d in drafts]
        for draft, path in zip(drafts, paths, strict=True):
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{paths[0].parent}: cannot be written to: {error.strerror}") from None
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def write_files(folder: Path, texts: Mapping[str, str]) -> None:
    """By name, all or none."""
    with replacing(*(folder / name for name in texts)) as files:
        for file, text in zip(files, texts.values(), strict=True):
            file.write(text)


def escape_formula(cell: object) -> object:
    """A cell for a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe."""
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell
