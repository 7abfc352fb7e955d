"""The engines' independence, from the registry. `make lint` holds the layers, and forbids import cycles."""

import ast
import itertools

import grimp
import pytest

import mumux_net as mx
from mumux_net.engines.registry import ENGINES, solver
from tests.support import QUICK, ROOT

ROOMS = {name: ".".join(home.partition(":")[0].split(".")[:3]) for name, home in ENGINES.items()}
ROOMS["chip"] = "mumux_net.engines.chip"


def test_no_engine_imports_another_even_through_other_modules():
    graph = grimp.build_graph("mumux_net", cache_dir=None)
    assert len(set(ROOMS.values())) == len(ROOMS) > 1
    for one, other in itertools.permutations(ROOMS.values(), 2):
        assert not graph.chain_exists(one, other, as_packages=True), (one, other)


def test_nothing_branches_on_the_name_of_an_engine():
    for path in (ROOT / "mumux_net").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare | ast.MatchValue):
                sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else [node.value]
                words = {
                    getattr(each, "value", None) for side in sides for each in getattr(side, "elts", [side])
                }
                assert not words & set(ENGINES), f"{path}:{node.lineno}"


def test_an_unknown_engine_is_an_error():
    with pytest.raises(mx.InputError, match="unknown engine 'exakt'"):
        solver(QUICK, "exakt")
