"""The manual's examples run, its links lead somewhere, and the code is laid out as it says."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
OUTPUTS = runpy.run_path(str(ROOT / "docs/outputs.py"))

pytestmark = pytest.mark.filterwarnings("ignore::fastconn.DataWarning")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = OUTPUTS["with_outputs"](page.read_text("utf-8"), str(page))
    if page.stem == "tutorial":
        assert shown.count("<img") == 3
        assert re.search(r"```text\n.*patient.*control", shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
    text = "".join(other.read_text("utf-8") for other in PAGES)
    listed = re.findall(r"^(?:.* <)?([\w-]+)>?$", text, re.MULTILINE)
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
