"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from dsp_qubits.cli import main
from dsp_qubits.hardware import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def examples():
    """The code of each page, and of each released page that today's manual no longer has word for word."""
    found = {page.name: BLOCK.findall(read(page)) for page in PAGES}
    for release in sorted(ROOT.glob("tests/fixtures/released/*.md")):
        for page in read(release).split("# PAGE ")[1:]:
            name, blocks = page.split()[0], BLOCK.findall(page)
            if any(block not in found.get(name, []) for block in blocks):
                found[f"{release.stem}-{name}"] = blocks
    return {name: blocks for name, blocks in found.items() if blocks}


@pytest.mark.parametrize("page", examples())
def test_examples_run(page, tmp_path, monkeypatch):
    """Python blocks share one namespace. Of a shell block, the lines that start with `dsp-qubits` run."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    for language, code in examples()[page]:
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("dsp-qubits "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", read(page)))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page_and_the_reference_every_setting():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in read(PAGES[0])] == []
    assert read(ROOT / "docs" / "hardware.md").endswith(reference()), "run python docs/images/make.py"
