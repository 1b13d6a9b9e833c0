import pytest
from hypothesis import settings
from playwright.sync_api import Error, sync_playwright

from scadasim.inputs.files.locate import bundled
from tests.support.tools import find_tool, missing

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=100, database=None
)
settings.load_profile("seeded")


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def edited_site(write):
    """The three-pool canal with some of its text replaced, each in the first place it stands."""

    def edit(*replacements):
        text = bundled("site")["three-pools"].read_text()
        for old, new in zip(replacements[::2], replacements[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        return write("site.toml", text)

    return edit


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(
                executable_path=find_tool("chromium", "chromium-browser", "google-chrome"),
                args=["--disable-background-networking", "--disable-component-update"],
            )
        except Error:
            missing("Chromium")
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A page in a real browser. An error or warning in its console fails the test.

    The browser itself logs each refused request: add a part of its text to `expected_errors`.
    """
    page = browser.new_page(viewport={"width": 1440, "height": 1000})
    errors, page.expected_errors = [], []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda note: note.type in ("error", "warning") and errors.append(note.text))
    yield page
    page.close()
    assert [text for text in errors if not any(part in text for part in page.expected_errors)] == []
