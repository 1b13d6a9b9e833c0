"""Schemathesis, which makes requests from the API's own description, finds no server error."""

import sys
from pathlib import Path

import pytest

from tests.support.live import serving
from tests.support.tools import execute

# Without these, nearly every request would end at "no such canal" or "no such tag".
REAL_NAMES = """[parameters]
canal = ""
tag = "head.setpoint"
tags = "head.level,north.flow"
alarm = "head.low"
"""


@pytest.mark.slow
def test_no_request_breaks_the_server(tmp_path, write):
    write("schemathesis.toml", REAL_NAMES)
    checks = "not_a_server_error,response_schema_conformance,content_type_conformance"
    with serving(tmp_path, "three-pools") as live:
        # The first request for the drills makes them, which takes longer than Schemathesis waits.
        live.http.get("/api/training/drills", timeout=200).raise_for_status()
        done = execute(
            Path(sys.executable).with_name("schemathesis"),
            *f"run {live.url}/openapi.json --checks {checks} --phases fuzzing".split(),
            *"--max-examples 5 --seed 1 --generation-database none --no-color".split(),  # noqa: SIM905
            cwd=tmp_path,
        )
        assert done.returncode == 0, done.stdout
        assert live.http.get("/api/state").json()["fault"] is None
