"""Each folder of headers includes only those that the architecture page lists before it."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
HEADERS = ROOT / "cpp" / "include" / "samplets"


def test_folders_include_only_those_above():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    layers = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    assert sorted(layers) == sorted(path.name for path in HEADERS.iterdir() if path.is_dir())
    for rank, layer in enumerate(layers):
        for header in (HEADERS / layer).rglob("*.*"):
            used = re.findall(r'#include "samplets/(\w+)/', header.read_text(encoding="utf-8"))
            # core/ also defines what api/ declares of threads and results.
            assert set(used) <= set(layers[: max(rank, 1) + 1]), header


def test_definitions_are_listed_once_and_included_nowhere_else():
    listed = re.findall(r'"samplets/(.*)"', (HEADERS / "definitions.hpp").read_text())
    assert sorted(listed) == sorted(
        p.relative_to(HEADERS).as_posix() for p in HEADERS.rglob("*.ipp")
    )
    for header in HEADERS.glob("*/**/*.?pp"):
        text = header.read_text(encoding="utf-8")
        assert '.ipp"' not in text, header
        assert header.suffix == ".ipp" or not re.search("^SAMPLETS_API", text, re.MULTILINE), header


def test_the_licence_expression_covers_the_vendored_headers():
    expression = re.search(r'^license = "(.*)"', (ROOT / "pyproject.toml").read_text(), re.M)[1]
    files = (path for path in (ROOT / "third_party/eigen/Eigen").rglob("*") if path.is_file())
    text = "".join(path.read_text(errors="replace")[:2000] for path in files)
    marks = {
        "MPL-2.0": "Mozilla",
        "Apache-2.0": "Apache License",
        "BSD-3-Clause": "Neither the name",
    }
    assert {"MIT", *(name for name in marks if marks[name] in text)} == set(
        expression.split(" AND ")
    )
