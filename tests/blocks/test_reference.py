"""The reference names every block, and each of its settings in a table row that is about that block."""

import dataclasses
from pathlib import Path

import pytest

from dsp_qubits import blocks

PAGE = (Path(__file__).parents[2] / "docs" / "blocks.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", blocks.__all__)
def test_the_reference_is_complete(name):
    about = []
    for paragraph in PAGE.split("\n\n"):
        rows = paragraph.splitlines()
        is_all_about_it = f"`{name}`" in (rows[0] if paragraph.startswith("|") else paragraph)
        about += [row for row in rows if is_all_about_it or f"`{name}`" in row]
    text = "\n".join(about)
    assert f"`{name}`" in text
    assert [field.name for field in dataclasses.fields(getattr(blocks, name)) if f"`{field.name}`" not in text] == []
