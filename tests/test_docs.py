"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import pytest

from plant.structures.catalogue import AVIO_SIZES, AVIS_SIZES
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.formats.schedule import load_schedule
from scadasim.inputs.site.site import load_site
from tests.support.live import make_certificate, serving, started
from tests.support.tools import eventually, execute, scadasim, tool

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]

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
SLOW = ("README.md", "tuning.md", "plc-test.md", "mpc.md", "opcua.md")
# The tests of tuning run this one.
RUN_ELSEWHERE = "scadasim tune refusal-head refusal-tail refusal-mixed"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = [line.partition(" #")[0].strip() for b in blocks(page, "sh") for line in b.splitlines()]
    return [line for line in lines if line and not line.startswith("make ")]


def lay_out_the_readers_files(folder):
    (folder / "out").mkdir()
    (folder / "out/gains.toml").write_text('[gains]\n"gandaf.kp" = 20\n"gandaf.ti" = 2400\n')
    (folder / "my-canal.toml").write_text('extends = "phlc-maira"')
    (folder / "chain.toml").write_text(blocks(ROOT / "docs/drill-format.md", "toml")[0])
    make_certificate(folder)


class Terminal:
    """Types a page's commands in turn. Servers get free ports, and stay on this machine."""

    def __init__(self, folder, stack):
        self.folder, self.stack, self.live = folder, stack, None

    def type(self, line):
        program, *words = shlex.split(line)
        if program != "scadasim":
            self.use_client(line)
        elif words[0] == "serve":
            words = [word.replace("0.0.0.0", "127.0.0.1") for word in words[1:]]
            self.stack.close()
            server = serving("scadasim-data", *words, "--fresh", cwd=self.folder)
            self.live = self.stack.enter_context(server)
            assert self.live.http.get("/").status_code == 200
        elif words[0] == "controller":
            self.stack.enter_context(started(*words, "--port", self.live.mqtt_port))
            eventually(lambda: self.live["gandaf.link"])
        else:
            words, target = (words[:-2], words[-1]) if ">" in words else (words, "printed.txt")
            more = SHORTER.get(words[0]) or SHORTER.get(" ".join(words[:2]), "")
            done = scadasim(*words, *more.split(), cwd=self.folder, input="a password\n")
            assert done.returncode == 0, (words, done.stderr)
            (self.folder / target).write_text(done.stdout)

    def use_client(self, line):
        if self.live is None:
            self.type("scadasim serve")
        tool(re.search("mbpoll|mosquitto_pub|curl", line)[0])
        for usual, ours in {
            "localhost:8000": f"--fail --noproxy '*' {self.live.url}",
            "-p 5020": f"-p {self.live.modbus_port}",
            "mosquitto_pub": f"mosquitto_pub -h 127.0.0.1 -p {self.live.mqtt_port}",
        }.items():
            line = line.replace(usual, ours)
        assert re.search(
            rf"{self.live.url}|-p ({self.live.modbus_port}|{self.live.mqtt_port})", line
        )
        done = execute(tool("sh"), "-ec", line)
        assert done.returncode == 0, (line, done.stderr)


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=[pytest.mark.slow] * (p.name in SLOW)) for p in filter(commands, PAGES)],
    ids=lambda page: page.name,
)
def test_shell_examples(page, tmp_path):
    lay_out_the_readers_files(tmp_path)
    if page.name == "schedules.md":
        scadasim("schedule", "check", "cbio-kharif-2007", "--out", tmp_path / "kharif.xlsx")
    with ExitStack() as stack:
        terminal = Terminal(tmp_path, stack)
        for line in commands(page):
            if line != RUN_ELSEWHERE:
                terminal.type(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_hides_from_that_test(page):
    assert not re.search(r"^    scadasim ", page.read_text("utf-8"), re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.name == "python.md"), id=page.name)
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_python_examples(page, capsys, tmp_path, monkeypatch):
    """The blocks of a page run in turn, as the cells of a notebook do."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(code, names)
        assert re.search(r"\d+\.\d", capsys.readouterr().out), code


def test_the_example_files(write):
    (scenario,) = blocks(ROOT / "docs/scenarios.md", "toml")
    assert len(load_scenario(write("s.toml", scenario)).events) == 1
    sediment, silted = blocks(ROOT / "docs/silt.md", "toml")
    year = f'site = "phlc-maira"\nduration = "365d"\n{sediment}'
    assert load_scenario(write("s.toml", year)).sediment
    assert load_site(write("s.toml", silted)).silt
    site = load_site("phlc-maira")
    layouts = [
        load_schedule(write("s.csv", t), site) for t in blocks(ROOT / "docs/schedules.md", "csv")
    ]
    assert [layout.periods for layout in layouts] == [layouts[0].periods] * 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert heading in anchors, f"{target}#{heading}"


def test_the_catalogue_is_listed_whole():
    rows = re.findall(r"\| AVI.*", (ROOT / "docs/structures.md").read_text("utf-8"))
    assert re.findall(r"\d+/\d+", " ".join(rows)) == [*AVIS_SIZES, *AVIO_SIZES]


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("benchmarks/*.py")))
def test_each_benchmark_loads_and_is_reported(name):
    assert import_module(f"benchmarks.{name}").__doc__
    assert any(re.search(rf"[`.]{name}`", page.read_text("utf-8")) for page in PAGES)
