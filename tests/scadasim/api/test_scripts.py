"""Users' scripts, each in a folder of its own and a new interpreter."""

import sys

import pytest

from tests.support.tools import SCADASIM, execute
from tests.support.tools import scadasim as command


@pytest.mark.parametrize("own", ["plant.py", "controllers.py", "controllers/__init__.py"])
@pytest.mark.parametrize("is_imported", [False, True])
def test_a_module_that_hides_ours_is_named(own, is_imported, tmp_path):
    (path := tmp_path / own).parent.mkdir(exist_ok=True)
    path.write_text("GAIN = 2")
    first = f"import {own.split('/')[0].removesuffix('.py')}\n" * is_imported
    (tmp_path / "study.py").write_text(f"{first}from scadasim import run")
    last_line = execute(sys.executable, tmp_path / "study.py").stderr.splitlines()[-1]
    assert f"ImportError: {tmp_path / own.split('/')[0]} has the name" in last_line
    assert "Rename it" in last_line


def test_a_script_needs_no_main_guard_and_may_have_its_own_configs(tmp_path):
    for name in ("configs", "plant"):  # a folder without __init__.py hides no package
        (tmp_path / name).mkdir()
    for name in ("configs/__init__.py", "hmi.py"):
        (tmp_path / name).write_text("")
    (tmp_path / "study.py").write_text(
        "import configs, scadasim\n"
        "print(scadasim.sweep('three-pools', grid={'head.kp': [2, 4]}, workers=2))"
    )
    done = execute(sys.executable, "study.py", cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("<SweepResult: 2 cases, 0 failed>\n", "")


def test_the_command_works_beside_such_modules(write, tmp_path):
    for name in ("plant.py", "controllers.py", "hmi.py"):
        write(name, "raise SystemExit('the wrong one')")
    flags = ("--grid", "head.kp=2,4", "--workers", 2)
    assert "2 cases" in execute(*SCADASIM, "sweep", "three-pools", *flags, cwd=tmp_path).stdout


def test_a_law_that_imports_such_a_module_is_told_why_it_cannot(write, tmp_path):
    own, law = write("controllers.py", "GAIN = 2"), write("law.py", "from controllers import GAIN")
    done = command("run", "three-pools", "--law", f"{law}:Law", cwd=tmp_path)
    assert (done.returncode, f"{own} has the name" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_type_checker_sees_the_api(write, tmp_path):
    write("study.py", "import scadasim\nx: str = scadasim.tune('a').kp\nscadasim.tuen")
    done = execute(
        sys.executable, "-m", "mypy", "--follow-imports=silent", "study.py", cwd=tmp_path
    )
    assert 'type "float | None"' in done.stdout
    assert 'no attribute "tuen"' in done.stdout
