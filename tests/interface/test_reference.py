"""The docstrings, of which the reference is made, are whole, and their examples run."""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import pydoc
import re
import sys
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import samplets

DOCS = Path(__file__).parents[2] / "docs"
UNAVAILABLE = ("samplets.zarr",) if sys.version_info < (3, 11) else ()  # as Zarr 3 is
MODULES = [samplets] + [
    importlib.import_module(found.name)
    for found in pkgutil.walk_packages(samplets.__path__, "samplets.")
    if found.name not in UNAVAILABLE
]
# Their arguments are those of another library, which describes them.
STAND_INS = "samplets.pykrige", "samplets.numcodecs", "samplets.zarr"


def public_names():
    for module in MODULES:
        if "._" not in module.__name__:
            for name in getattr(module, "__all__", ()):
                if not inspect.ismodule(getattr(module, name)):
                    yield f"{module.__name__}.{name}", getattr(module, name)


PUBLIC = dict(public_names())
OWN = {name: thing for name, thing in PUBLIC.items() if not name.startswith(STAND_INS)}


def members(kind):
    """The public methods and properties that this library gives a class."""
    for name in dir(kind) if inspect.isclass(kind) else ():
        if name == "__call__" or not name.startswith("_"):
            member = getattr(kind, name, None)
            code = getattr(member, "fget", None) or getattr(member, "func", member)
            own = (getattr(code, "__module__", None) or "").startswith("samplets.")
            # scikit-learn adds methods such as set_fit_request to each estimator.
            if own and inspect.isroutine(code) and not name.endswith("_request"):
                yield name, member


def described(thing, section):
    """The names in a section of a NumPy docstring that have a sentence under them."""
    pattern = rf"^{section}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)"
    found = re.search(pattern, inspect.getdoc(thing) + "\n", re.MULTILINE | re.DOTALL)
    entries = re.findall(r"^(\S.*)\n((?: +.*\n|\n)*)", found[1] if found else "", re.MULTILINE)
    return {
        name.strip(" *")
        for head, text in entries
        if text.strip().endswith(".")
        for name in head.partition(" : ")[0].split(",")
    }


def parameters(thing):
    if inspect.isclass(thing):
        if not inspect.isfunction(thing.__init__) or thing is samplets.Transform:
            return set()  # only the library makes these
        thing = thing.__init__
    return set(inspect.signature(thing).parameters) - {"self"}


def examples(module, names=None):
    return [found for found in doctest.DocTestFinder().find(module, globs=names) if found.examples]


def test_the_public_names_are_found():
    assert {"samplets.krige", "samplets.kernels.Matern", "samplets.plot.mesh"} <= set(OWN)
    assert {"fit", "predict", "noise", "trend_covariance"} <= set(
        dict(members(samplets.GaussianProcess))
    )


@pytest.mark.parametrize("name", OWN)
def test_parameters_and_attributes_are_described(name):
    thing = OWN[name]
    if dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"):
        fields = {field for field in inspect.signature(thing).parameters if field[0] != "_"}
        assert described(thing, "Attributes") == fields
    else:
        assert described(thing, "Parameters") == parameters(thing)
    for member_name, member in members(thing):
        assert inspect.getdoc(member), member_name
        if not isinstance(member, property | cached_property):
            assert described(member, "Parameters") == parameters(member), member_name


def test_each_function_and_class_has_an_example():
    assert [name for name, thing in OWN.items() if ">>> " not in (thing.__doc__ or "")] == []


@pytest.mark.parametrize(
    "module",
    [module for module in MODULES if examples(module)],
    ids=lambda module: module.__name__,
)
def test_examples_run(module, tmp_path, monkeypatch):
    """With only the two imports that the reference asks for, so that they can be copied."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    names = {"np": np, "samplets": samplets}
    report = []
    for example in examples(module, names):
        doctest.DocTestRunner(verbose=False).run(example, out=report.append)
        plt.close("all")
    assert not report, "".join(report)


def test_the_reference_has_each_public_name():
    pages = sorted((DOCS / "reference").glob("*.md"))
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    names = re.findall(r"^::: (\S+)", text, re.MULTILINE)
    listed = [pydoc.locate(name) for name in names if not name.startswith(UNAVAILABLE)]
    assert None not in listed
    assert [name for name, thing in PUBLIC.items() if thing not in listed] == []
    index = (DOCS / "python.md").read_text(encoding="utf-8")
    assert [page.name for page in pages if f"(reference/{page.name})" not in index] == []
    assert [name for name in OWN if f"`{name.rpartition('.')[2]}`" not in index] == []


def test_help_shows_the_names_of_types():
    pages = {name: pydoc.plain(pydoc.render_doc(thing)) for name, thing in PUBLIC.items()}
    assert re.search(r"points: '?ArrayLike'?,", pages["samplets.krige"])
    spelt_out = r"_SupportsArray|_NestedSequence|numpy\.ndarray\["
    assert [name for name, page in pages.items() if re.search(spelt_out, page)] == []
