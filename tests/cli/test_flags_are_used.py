"""Flags go to a function by their names, so one with a name that it lacks would be ignored without a word."""

import ast
import inspect

import pytest

import mumux_net as mx
from mumux_net.cli.design import design
from mumux_net.cli.main import app, exports, fits

COMMANDS = [each.callback for group in (app, exports, fits) for each in group.registered_commands]
COMMANDS.remove(design)  # it passes on all of its flags, and `synthesise` refuses an unknown one


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.__name__)
def test_each_flag_is_read_by_its_command_or_taken_by_the_function(command):
    nodes = list(ast.walk(ast.parse(inspect.getsource(command))))
    used = {each.id for each in nodes if isinstance(each, ast.Name)}
    for each in nodes:
        if isinstance(each, ast.Call) and ast.unparse(each.func) == "call":
            parameters = inspect.signature(getattr(mx, each.args[1].attr)).parameters.values()
            takes = {x.name for x in parameters if x.kind is x.KEYWORD_ONLY}
            used |= (
                takes | {f"no_{name}" for name in takes} | ({"scheduler"} if "executor" in takes else set())
            )
    assert inspect.signature(command).parameters.keys() - used == set()
