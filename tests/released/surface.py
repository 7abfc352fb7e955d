"""What a program can rely on, as one fact a line. A later release may add facts, and must keep each old one."""

import ast
import dataclasses
import inspect
import typing

import typer.main

import mumux_net as mx
from mumux_net.cli.main import app

# Programs make these themselves; the other classes are only returned to them.
_CONSTRUCTED = ("Channel", "Chip", "Check", "Limits", "BareResonator")
_PRIVATE = ("Resonator",)  # the engines' side of a channel

# A release could not import these, only get one as a field. All else that it says of them must still hold.
_RENAMED = {"RampSettings": "Ramp"}


def facts():
    found, seen = [], set()
    for name in mx.__all__:
        value = getattr(mx, name)
        found.append(f"mumux_net has {name}")
        if inspect.isclass(value):
            found += _of_class(value, seen)
        elif callable(value):
            found += _of_function(name, value)
    return found + list(_of_command("mumux", typer.main.get_command(app)))


def holds(fact, now):
    """An argument that was required may have got a default since."""
    for old, new in _RENAMED.items():
        fact = fact.replace(old, new)
    subject, _, needed = fact.partition(" needs no more than ")
    if needed:
        wants = (
            each.partition(" than ")[2] for each in now if each.startswith(f"{subject} needs no more than ")
        )
        return any(set(ast.literal_eval(each)) <= set(ast.literal_eval(needed)) for each in wants)
    return fact in now or (
        "() takes" in fact and " = " not in fact and any(x.startswith(f"{fact} = ") for x in now)
    )


def _of_function(name, function):
    required = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        variable = each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        where = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f" {place}"
        shown = (
            f"{type(each.default).__name__}()"
            if dataclasses.is_dataclass(each.default)
            else repr(each.default)
        )
        default = "" if each.default is each.empty else f" = {shown}"
        yield f"{name}() takes {each.kind.description}{where}" + (
            "" if variable else f": {each.name}{default}"
        )
        if each.default is each.empty and not variable:
            required.append(each.name)
    yield f"{name}() needs no more than {required}"


def _of_class(kind, seen):
    """Also the classes of its public fields, such as the findings of a Review."""
    if kind in seen or kind.__name__ in _PRIVATE:
        return
    seen.add(kind)
    name = kind.__name__
    if issubclass(kind, BaseException):
        yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-2])
        return
    if name in _CONSTRUCTED:
        yield from _of_function(name, kind)
    fields = {each.name: each.type for each in dataclasses.fields(kind) if not each.name.startswith("_")}
    for key in sorted(fields.keys() | {each for each in dir(kind) if not each.startswith("_")}):
        member = getattr(kind, key, None)
        if inspect.isroutine(member) and callable(member):
            yield from _of_function(f"{name}.{key}", member)
        else:
            yield f"{name} has {key}"
    for annotation in fields.values():
        for inner in _classes_in(annotation):
            yield from _of_class(inner, seen)


def _classes_in(annotation):
    if dataclasses.is_dataclass(annotation):
        yield annotation
    for each in typing.get_args(annotation):
        yield from _classes_in(each)


def _of_command(name, command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for place, each in enumerate(arguments):
        yield f"{name} takes argument {place}: nargs {each.nargs}"
    for each in (each for each in command.params if each not in arguments):
        form = "a flag" if each.is_flag else "repeated" if each.multiple else "one value"
        for flag in each.opts:
            alias = "" if flag == each.opts[0] else f" for {each.opts[0]}"
            yield f"{name} takes {flag}{alias}: {form}, by default {each.default}"
    yield f"{name} needs no more than {[each.opts[0] for each in command.params if each.required]}"
    yield from (f"{name} takes {flag}" for flag in command.context_settings.get("help_option_names", ()))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _of_command(f"{name} {word}", inner)
