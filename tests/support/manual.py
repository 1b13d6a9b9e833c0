"""Follows a page of the manual as a reader would: its commands, its output and its pictures.

In a tutorial, a text block is an excerpt of what the block before it prints, and "..." skips lines.
A block that follows the words as `NAME`: is saved under that name.
A picture's title says where it comes from: a file that the page has made, or a path in the HMI.
A comment such as <!-- set xr9.chained=1 and wait 3h --> prepares the plant for a picture.
With UPDATE_PICTURES=1, as in `make pictures`, the pictures replace those in docs/pictures.
"""

import base64
import json
import math
import os
import re
import shlex
import shutil
from contextlib import ExitStack, nullcontext
from pathlib import Path

from scadasim.inputs.files.units import parse_duration
from tests.support.live import make_certificate, serving, started
from tests.support.rack_plc import rack_plc
from tests.support.structured_text import StructuredTextProgram
from tests.support.tools import eventually, execute, scadasim, tool
from tests.support.wired import free_port

ROOT = Path(__file__).parents[2]
PICTURES = ROOT / "docs/pictures"
IS_UPDATING = bool(os.environ.get("UPDATE_PICTURES"))
# A later flag overrules an earlier one, so these cut a long example short and leave the rest as is.
SHORTER = {
    "sediment": "--duration 2d --workers 1",
    "sweep": "--cases 2 --workers 1",
    "tune": "--set head.sample_time=240 --workers 1",
    "schedule plan": "--weeks 9",
    "schedule preview": "--days 2",
    "drill check": "--seeds 1",
    "plc test": "--controller modbus --modbus-port 0 --mqtt-port 0",
}
# The tests of tuning run this one.
RUN_ELSEWHERE = "scadasim tune refusal-head refusal-tail refusal-mixed"
_PART = re.compile(
    r"```(?P<language>\w+)\n(?P<code>.*?)```"
    r'|!\[[^]]*\]\(pictures/(?P<picture>\S+) "(?P<source>[^"]+)"\)'
    r"|<!-- set (?P<values>[^>]*?) and wait (?P<wait>\w+) -->",
    re.DOTALL,
)
_NUMBER = r"\d[\d,]*(?:\.\d+)?"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(code):
    lines = [line.partition(" #")[0].strip() for line in code.splitlines()]
    return [line for line in lines if line and not line.startswith(("make ", "pip "))]


def is_same_line(shown, printed):
    """Whether the words are the same, and the numbers within 5% or one in the last digit."""

    def words(line):
        return re.findall(r"[^\W\d]+|#", re.sub(_NUMBER, "#", line))

    if words(shown) != words(printed):
        return False
    pairs = zip(re.findall(_NUMBER, shown), re.findall(_NUMBER, printed), strict=True)
    return all(
        math.isclose(
            float(ours.replace(",", "")),
            float(real.replace(",", "")),
            rel_tol=0.05,
            abs_tol=1.01 * 10 ** -len(ours.partition(".")[2]),
        )
        for ours, real in pairs
    )


def require_excerpt(excerpt, printed):
    for line in excerpt.splitlines():
        if line.strip() not in ("", "..."):
            is_found = any(is_same_line(line, real) for real in printed.splitlines())
            assert is_found, f"the manual shows\n{line}\nbut the output is\n{printed}"


class Reader:
    """Works through one page in a folder. Servers get free ports, and stay on this machine."""

    def __init__(self, page, folder, request):
        self.page, self.folder, self._request = page, folder, request
        self.is_tutorial = page.name.startswith("tutorial")
        self._servers, self._live, self._names = ExitStack(), None, {"__name__": "__main__"}
        self._cells = []

    def read(self):
        self._lay_out_files()
        printed, text, end = "", self.page.read_text("utf-8"), 0
        with self._servers:
            for part in _PART.finditer(text):
                if part["language"] == "sh":
                    printed = "".join(map(self._type, commands(part["code"])))
                elif part["language"] == "python":
                    printed = self._execute(part["code"], text[end : part.start()])
                elif name := re.search(r"as `(\S+)`:\s*$", text[end : part.start()]):
                    (self.folder / name[1]).write_text(part["code"], "utf-8")
                elif part["language"] == "text" and self.is_tutorial:
                    require_excerpt(part["code"], printed)
                elif part["picture"]:
                    self._take_picture(part["picture"], part["source"])
                elif part["values"]:
                    for pair in part["values"].split():
                        self._live.put(*pair.split("=")).raise_for_status()
                    self._live.run_for(parse_duration(part["wait"]))
                end = part.end()
        if IS_UPDATING and self.page.with_suffix(".ipynb").exists():
            self._save_notebook(text[end:])

    def _lay_out_files(self):
        folder = self.folder
        (folder / "out").mkdir()
        if self.is_tutorial:
            return  # it must make all that it needs
        (folder / "out/gains.toml").write_text('[gains]\n"gandaf.kp" = 20\n"gandaf.ti" = 2400\n')
        (folder / "my-canal.toml").write_text('extends = "phlc-maira"')
        (folder / "chain.toml").write_text(blocks(ROOT / "docs/drill-format.md", "toml")[0])
        make_certificate(folder)
        if self.page.name == "schedules.md":
            scadasim("schedule", "check", "cbio-kharif-2007", "--out", folder / "kharif.xlsx")

    def _plc(self, port):
        """The PLC that the tutorial's reader has loaded with their program."""
        if self.page.name != "tutorial-plc.md":
            return nullcontext()
        program = StructuredTextProgram((self.folder / "gate_contacts.st").read_text())
        return rack_plc(port, program.scan, period_s=0.03)

    def _type(self, line):
        """Run one command, and return what it printed."""
        program, *words = shlex.split(line)
        if line == RUN_ELSEWHERE:
            return ""
        if program != "scadasim":
            self._use_client(line)
        elif words[0] == "serve":
            self._serve([word.replace("0.0.0.0", "127.0.0.1") for word in words[1:]])
        elif words[0] == "controller":
            self._servers.enter_context(started(*words, "--port", self._live.mqtt_port))
            eventually(lambda: self._live["gandaf.link"])
        else:
            return self._run(words)
        return ""

    def _serve(self, words):
        self._servers.close()
        server = serving("scadasim-data", *words, "--fresh", cwd=self.folder)
        self._live = self._servers.enter_context(server)
        self._servers.enter_context(self._plc(self._live.modbus_port))
        assert self._live.http.get("/").status_code == 200

    def _run(self, words):
        words, target = (words[:-2], words[-1]) if ">" in words else (words, "printed.txt")
        more = (
            "" if self.is_tutorial else SHORTER.get(words[0], SHORTER.get(" ".join(words[:2]), ""))
        )
        with ExitStack() as stack:
            if self.is_tutorial and words[:2] == ["plc", "test"]:
                self._servers.close()
                stack.enter_context(self._plc(port := free_port()))
                more = f"--modbus-port {port} --mqtt-port 0"
            environment = os.environ | {"COLUMNS": "120"}
            done = scadasim(
                *words, *more.split(), cwd=self.folder, input="a password\n", env=environment
            )
        assert done.returncode == 0, (words, done.stdout, done.stderr)
        (self.folder / target).write_text(done.stdout, "utf-8")
        return done.stderr + done.stdout

    def _use_client(self, line):
        if self._live is None:
            self._serve([])
        live = self._live
        tool(re.search("mbpoll|mosquitto_pub|curl", line)[0])
        for usual, ours in {
            "localhost:8000": f"--fail --noproxy '*' {live.url}",
            "-p 5020": f"-p {live.modbus_port}",
            "mosquitto_pub": f"mosquitto_pub -h 127.0.0.1 -p {live.mqtt_port}",
        }.items():
            line = line.replace(usual, ours)
        assert re.search(rf"{live.url}|-p ({live.modbus_port}|{live.mqtt_port})", line)
        done = execute(tool("sh"), "-ec", line)
        assert done.returncode == 0, (line, done.stderr)

    def _execute(self, code, prose):
        """The Python blocks of a page run in turn, as the cells of a notebook do."""
        self._request.getfixturevalue("monkeypatch").chdir(self.folder)
        capsys = self._request.getfixturevalue("capsys")
        capsys.readouterr()
        exec(code, self._names)
        printed = capsys.readouterr().out
        assert re.search(r"\d+\.\d", printed), code
        output = {"output_type": "stream", "name": "stdout", "text": printed}
        self._cells += [_cell("markdown", prose), _cell("code", code)]
        self._cells[-1] |= {"execution_count": len(self._cells) // 2, "outputs": [output]}
        return printed

    def _take_picture(self, name, source):
        target = (PICTURES if IS_UPDATING else self.folder) / name
        if source.endswith(".png"):
            shutil.copy(self.folder / source, target)
            if self._cells:
                data = {"image/png": base64.b64encode(target.read_bytes()).decode()}
                shown = {"output_type": "display_data", "data": data, "metadata": {}}
                self._cells[-1]["outputs"].append(shown)
            return
        page, is_live = self._request.getfixturevalue("page"), source.startswith("/")
        page.set_viewport_size({"width": 1280, "height": 860})
        page.goto(self._live.url + source if is_live else (self.folder / source).as_uri())
        page.wait_for_selector(
            "main table, main .main-svg, main .drills" if is_live else ".main-svg", timeout=60_000
        )
        if (dismiss := page.get_by_role("button", name="Dismiss")).is_visible():
            dismiss.click()
        page.wait_for_timeout(2500 if IS_UPDATING else 0)
        page.screenshot(path=target)
        page.goto("about:blank")

    def _save_notebook(self, last_prose):
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        cells = [*self._cells, _cell("markdown", last_prose)]
        notebook = {"nbformat": 4, "nbformat_minor": 4, "metadata": kernel, "cells": cells}
        self.page.with_suffix(".ipynb").write_text(json.dumps(notebook, indent=1) + "\n", "utf-8")


def _cell(kind, text):
    return {"cell_type": kind, "metadata": {}, "source": text.strip()}
