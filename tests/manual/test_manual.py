"""The manual's examples run, its links lead somewhere, and the code is laid out as it says."""

import re
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?```python\n(.*?)```", re.DOTALL)

pytestmark = pytest.mark.filterwarnings("ignore::fastconn.DataWarning")


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    return tmp_path


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, empty_folder):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        code = compile("\n" * text.count("\n", 0, block.start(2)) + block[2], page, "exec")
        if not block[1]:
            exec(code, namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
    listed = "".join(other.read_text("utf-8") for other in PAGES).splitlines()
    assert page.stem in ("README", "index", *listed), "Add it to a toctree."


def test_imports_point_up_the_layout():
    layout = (ROOT / "docs/architecture.md").read_text("utf-8").partition("## The path")[0]
    order = [
        name
        for row in re.findall(r"^\| (`.*?) \|", layout, re.M)
        for name in re.findall(r"\w+", row)
    ]
    wrong = [
        f"{path.relative_to(ROOT)} imports {imported}"
        for path in ROOT.glob("fastconn/*/*.py")
        for imported in re.findall(r"^\s*from \.\.(?!_version)(\w+)", path.read_text("utf-8"), re.M)
        if order.index(imported) > order.index(path.parent.name)
    ]
    assert not wrong


def test_rooms_are_entered_by_their_doors():
    wrong = [
        f"{path.relative_to(ROOT)}: {line.strip()}"
        for path in ROOT.glob("fastconn/*/*.py")
        for line in path.read_text("utf-8").splitlines()
        if re.match(r"\s*from \.\.\w+(\.| import _)(?!_version__)", line)
    ]
    assert not wrong
