"""The rules for file names. import-linter checks the direction of imports."""

import re

import grimp
import pytest

from torchmetrics_inpaint.catalog import METRICS

from .helpers import ROOT

SOURCE = ROOT / "torchmetrics_inpaint"
PROJECT_WIDE = {"test_layout.py", "test_promises.py"}


def test_a_module_has_an_underscore_exactly_when_no_other_package_imports_it():
    graph, wrong = grimp.build_graph("torchmetrics_inpaint", cache_dir=None), []
    for module in graph.modules:
        parts = module.split(".")
        if len(parts) > 2 and not graph.find_children(module):
            importers = graph.find_modules_that_directly_import(module)
            shared = any(importer.split(".")[1:2] != parts[1:2] for importer in importers)
            shared |= f"from .{'.'.join(parts[1:])} import" in (SOURCE / "__init__.pyi").read_text()
            wrong += [module] * (shared == parts[-1].startswith("_"))
    assert not wrong


def test_tests_mirror_the_source():
    homes = {"kernels": ROOT / "kernels" / "torchmetrics_inpaint_kernels"}
    homes |= {name: ROOT / name for name in ("examples", "benchmarks")}
    for path in (ROOT / "tests").rglob("test_*.py"):
        *folders, name = path.relative_to(ROOT / "tests").parts
        folder = (
            homes[folders[0]].joinpath(*folders[1:]) if folders and folders[0] in homes else SOURCE.joinpath(*folders)
        )
        subject = name.removeprefix("test_")
        candidates = (subject, f"_{subject}", subject.removesuffix(".py"))
        assert name in PROJECT_WIDE or any((folder / one).exists() for one in candidates), path


@pytest.mark.parametrize("folder", ["engine", "networks"])
def test_the_lower_layers_name_no_metric(folder):
    names = {*METRICS, *(info.family for info in METRICS.values())}
    for path in (SOURCE / folder).glob("*.py"):
        assert not names & set(re.findall(r'"(\w+)"', path.read_text())), path
