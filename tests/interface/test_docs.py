"""The manual's code runs, and its reference is whole."""

import doctest
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import samplets
import samplets.sklearn

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_and_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    links = re.findall(r"\]\(([\w./]+)(?:#[\w-]*)?\)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_examples_in_docstrings_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    modules = [m for name, m in list(sys.modules.items()) if name.startswith("samplets.")]
    shared = {"np": np, "samplets": samplets}
    results = [doctest.testmod(module, extraglobs=shared) for module in set(modules)]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


def test_reference_names_everything():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = {*samplets.__all__, *samplets.kernels.__all__}
    for name in samplets.__all__:
        kind = getattr(samplets, name)
        if isinstance(kind, type):
            names |= {member for member in vars(kind) if not member.startswith("_")}
    assert [name for name in names if not re.search(rf"\b{name}\b", text)] == []
