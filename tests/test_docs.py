"""The manual's examples run and print what it shows, and its links and pictures are sound."""

import json
import re
import sys
from importlib import import_module

import pytest

import scadasim
from docs.pictures import FIGURES
from plant.structures.catalogue import AVIO_SIZES, AVIS_SIZES
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.formats.schedule import load_schedule
from scadasim.inputs.site.site import load_site
from tests.support.manual import IS_UPDATING, PICTURES, ROOT, Reader, blocks, is_same_line
from tests.support.tools import execute

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=lambda path: path.name
)
def test_examples(path, tmp_path, request):
    Reader(path, tmp_path, request).read()


def test_an_output_that_has_changed_is_noticed():
    assert is_same_line("Kp 8.0  and 1,200 s", "| Kp 8.1 and 1,210 s |")
    assert not is_same_line("Kp 8.0", "Kp 9.0")
    assert not is_same_line("passed 1", "failed 1")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_hides_from_that_test(page):
    assert not re.search(r"^    scadasim ", page.read_text("utf-8"), re.MULTILINE)


@pytest.mark.parametrize("name", FIGURES)
def test_figures(name, tmp_path):
    figure = FIGURES[name]()
    figure.savefig((PICTURES if IS_UPDATING else tmp_path) / name, dpi=100)
    assert all(axes.has_data() for axes in figure.axes)


def test_every_picture_is_made_by_a_script():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    made = {*FIGURES, *re.findall(r'\(pictures/(\S+) "', text)}
    assert {path.name for path in (ROOT / "docs").rglob("*.png")} == made


def test_the_notebook_has_the_code_of_its_tutorial():
    cells = json.loads((ROOT / "docs/tutorial-python.ipynb").read_text("utf-8"))["cells"]
    code = [block.strip() for block in blocks(ROOT / "docs/tutorial-python.md", "python")]
    assert [cell["source"] for cell in cells if cell["cell_type"] == "code"] == code


@pytest.mark.slow
def test_the_site_builds_with_search_and_the_whole_api(tmp_path):
    done = execute(sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    index = json.loads((tmp_path / "search/search_index.json").read_text("utf-8"))
    places = {entry["location"] for entry in index["docs"]}
    assert {f"api.html#scadasim.{name}" for name in scadasim.__all__} <= places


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
    for target, heading in re.findall(r"\]\(([^)# ]*)#?([^) ]*)[^)]*\)", page.read_text("utf-8")):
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
