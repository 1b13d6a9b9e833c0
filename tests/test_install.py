"""The package, installed away from the checkout."""

import json
import os
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.live import serving
from tests.support.tools import execute, tool

ROOT = Path(__file__).parents[1]
SHIPPED = ("plant", "controllers", "scadasim", "hmi", "configs")


def succeed(*arguments, **options):
    done = execute(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done


def install(package, home):
    """The new environment borrows this one's libraries, but not its link to the checkout."""
    venv.create(home, symlinks=os.name == "posix")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    flags = ("--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "-I")
    succeed(Path(paths["scripts"], "python"), "-m", "pip", "install", *flags, package)
    library = Path(paths["purelib"])
    files = {
        path.relative_to(library): path.read_bytes()
        for name in SHIPPED
        for path in (library / name).rglob("*")
        if path.is_file()
    }
    return str(Path(paths["scripts"], "scadasim")), files


@pytest.mark.slow
def test_a_wheel_and_git_install_the_same_and_it_works(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    source, work = tmp_path / "source", tmp_path / "work"
    for name in SHIPPED:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = (tool("git"), "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        succeed(*git, *step)
    succeed(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    command, from_wheel = install(*source.glob("dist/*.whl"), tmp_path / "wheel")
    other_command, from_git = install(f"git+{source.as_uri()}", tmp_path / "git")
    written = {
        p.relative_to(source) for n in SHIPPED for p in (source / n).rglob("*") if p.is_file()
    }
    assert (from_wheel.keys(), from_wheel == from_git) == (written, True)
    shutil.rmtree(source)
    work.mkdir()

    assert "phlc-maira" in succeed(other_command, "show", cwd=work).stdout
    first = succeed(command, "run", "refusal-head", "--out", "out", "--json", cwd=work)
    assert json.loads(first.stdout)["loops"]["gandaf"]["settled"]
    assert "Compiling the solver" in first.stderr
    assert succeed(command, "steady", "corning", cwd=work).stderr == ""
    with serving("data", command=[command], cwd=work) as live:
        for path in ("/", "/main.js", "/charts/charts.js", "/plotly.min.js", "/docs"):
            assert live.http.get(path).status_code == 200
        assert "cbio-kharif-2007" in live.http.get("/api/schedules").json()
