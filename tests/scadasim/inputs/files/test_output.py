import errno
import os
import resource
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from scadasim import InputError, load_scenario
from scadasim.inputs.files import drafts
from scadasim.inputs.files.input_guard import protecting_inputs
from scadasim.inputs.files.output import replacing, require_writable, write_files
from scadasim.offline.runs import recording

OLD, NEW = ({name: f"{age} {name} ³" for name in ("a.csv", "b.csv", "c.csv")} for age in "01")


def contents(folder):
    return {p.name: p.read_text("utf-8") for p in folder.iterdir() if p.is_file()}


def kept(error):
    paths = map(Path, str(error.value).partition("kept as ")[2].split(", "))
    return {path.name: path.read_text("utf-8") for path in paths}


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    write_files(tmp_path / "out", OLD)
    return tmp_path / "out"


@contextmanager
def file_size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_file_that_was_read_is_not_replaced_under_any_name(out, link):
    link(out / "b.csv", out.parent / "alias")
    with protecting_inputs():
        np.fromfile(out.parent / "alias", np.uint8)  # by a library that knows nothing of the guard
        for attempt in (lambda: write_files(out, NEW), lambda: require_writable(out / "b.csv")):
            with pytest.raises(InputError, match=r"b\.csv: writing it would overwrite an input"):
                attempt()
        assert sorted(path.name for path in out.iterdir()) == list(OLD)
        require_writable(out / "c.csv")
        write_files(out, {"c.csv": "checking a file is not reading it"})
        write_files(out, NEW, is_update=True)
    assert contents(out) == NEW


def test_writers_at_the_same_time_leave_the_whole_result_of_one(out):
    with replacing(out / "a.csv") as (slow,):
        slow.write("slow")
        slow.flush()
        write_files(out, NEW)
    assert contents(out) == NEW | {"a.csv": "slow"}
    with ThreadPoolExecutor(8) as pool:
        for _ in range(5):
            list(pool.map(lambda n: write_files(out, dict.fromkeys(OLD, str(n) * 9999)), range(8)))
            assert (len(contents(out)), len(set(contents(out).values()))) == (3, 1)


def test_the_lock_of_a_killed_run_is_overcome(out, monkeypatch):
    monkeypatch.setattr(drafts, "STALE_LOCK_S", 0.05)
    (out / drafts.LOCK_NAME).touch()
    write_files(out, NEW)
    assert contents(out) == NEW


@pytest.mark.parametrize("name", OLD)
@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_is_open_in_excel_keeps_both_results(out, monkeypatch, name, has_links):
    def replace(source, target, real=os.replace):
        if Path(target) == out / name:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    def no_link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(os, "link", os.link if has_links else no_link)
    with pytest.raises(InputError, match=f"{name}: cannot be written to.*Excel") as error:
        write_files(out, NEW)
    assert (contents(out), kept(error)) == (OLD, NEW)


def test_a_disk_that_fills_sends_the_result_to_another(out):
    def fill():
        with replacing(out / "a.csv", out / "b.csv") as (first, second):
            first.write("a")
            second.write("begun, ")
            second.flush()
            second.buffer.raw._move(OSError(errno.ENOSPC, "No space left on device"))
            second.write("and ended")

    with pytest.raises(InputError, match=r"b\.csv: cannot be written to") as error:
        fill()
    assert (contents(out), kept(error)) == (OLD, {"a.csv": "a", "b.csv": "begun, and ended"})


def test_with_no_room_anywhere_the_files_that_fit_are_kept(out):
    with pytest.raises(InputError, match=r"a\.csv: cannot") as error, file_size_limit(50_000):
        write_files(out, NEW | {"a.csv": "x" * 100_000})
    assert (contents(out), kept(error)) == (OLD, {n: NEW[n] for n in ("b.csv", "c.csv")})


def test_a_long_run_goes_on_in_memory_when_the_disk_is_full(monkeypatch):
    monkeypatch.setattr(recording, "_BLOCK_BYTES", 1600)
    monkeypatch.setattr(recording, "_IN_MEMORY_BYTES", 3200)
    rows, made = np.arange(2100.0).reshape(-1, 2), recording.Recording(["a", "b"])
    with file_size_limit(7000):
        made.extend(rows)
    assert np.array_equal(np.vstack(list(made.blocks())), rows)
    assert np.array_equal(made.column("b"), rows[:, 1])


@pytest.mark.parametrize("path", [r"C:\Users\me\site.toml", r"data\new.toml", "C:\\data\\"])
def test_a_windows_path_in_toml_gets_a_hint(write, path):
    with pytest.raises(InputError, match="single quotes") as error:
        load_scenario(write("s.toml", f'site = "{path}"\nduration = "1h"\n'))
    assert "line 1" in str(error.value)
    assert "\n" not in str(error.value)


def test_a_no_break_space_in_toml_is_named(write):
    with pytest.raises(InputError, match="no-break space"):
        load_scenario(write("s.toml", 'site\N{NO-BREAK SPACE}= "three-pools"\n'))
