import ast
import graphlib
import re
from pathlib import Path

import pytest

import incipient as inc

SOURCE = Path(__file__).parents[1] / "src" / "incipient"
# Each package may import those of earlier layers, and the modules at the top of the tree.
LAYERS = [
    {"_native"},
    {"numerics"},
    {"telemetry"},
    {"io"},
    {"detection", "simulate"},
    {"live"},
    {"detectors", "segments", "evaluation"},
    {"report"},
    {"archives", "integrations", "trend"},
    {"cli"},
]


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.ImportFrom)]


def test_every_public_name_loads_is_typed_and_is_in_the_reference():
    typed = {alias.name for node in imports(SOURCE / "__init__.py") for alias in node.names}
    reference = (SOURCE.parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in inc.__all__:
        assert getattr(inc, name).__doc__ and name in typed
        assert re.search(rf"`{name}\b", reference), name


def test_every_public_class_and_function_has_an_example():
    for package in (inc, inc.evaluation, inc.report, inc.segments, inc.simulate):
        for name in package.__all__:
            thing = getattr(package, name)
            assert not callable(thing) or ">>> " in thing.__doc__, name


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="Oracle"):
        _ = inc.Oracle


def test_imports_point_one_way():
    rank = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    graph = {name: set() for name in rank}
    for package in rank:
        for path in (SOURCE / package).rglob("*.py"):
            for node in imports(path):
                top, other, *_ = [*node.module.split("."), ""]
                if top == "incipient" and other in rank and other != package:
                    assert rank[other] <= rank[package], f"{path} imports {node.module}"
                    graph[package].add(other)
    graphlib.TopologicalSorter(graph).prepare()
