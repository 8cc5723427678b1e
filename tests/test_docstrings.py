"""The examples in docstrings run, and the API reference has every exported name."""

import doctest
import importlib
from pathlib import Path

import numpy as np
import pytest

from mps.core.errors import OWN_PACKAGES

ROOT = Path(__file__).parents[1]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in OWN_PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
@pytest.mark.filterwarnings("ignore::mps.InputWarning")
def test_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(
        importlib.import_module(module),
        extraglobs={name: importlib.import_module(name) for name in OWN_PACKAGES} | {"np": np},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
        verbose=False,
    )
    assert attempted and not failed


@pytest.mark.parametrize("package", OWN_PACKAGES)
def test_every_exported_name_is_described(package):
    page = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    module = importlib.import_module(package)
    for name in module.__all__:
        assert f"`{package}.{name}`" in page or f"`{name}`" in page, name
        assert getattr(module, name).__doc__, name
