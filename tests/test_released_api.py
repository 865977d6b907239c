"""Whatever was released keeps working: names, parameters, attributes, flags and headers.

Each data/released_api_COMMIT.json is what this file prints when it is run as a script, with that
release's package on the path and the root of its sources as the argument.
"""

import argparse
import dataclasses
import inspect
import json
import re
import sys
from pathlib import Path

import pytest

import todaghd as tg
from todaghd._cli import _parser

ROOT = Path(__file__).resolve().parents[1]
#: A user can make these only through functions, as they take private arguments.
PRIVATE_CONSTRUCTORS = {"TBAState"}
#: Protocols that callers rely on, as in ``r, p = evolve(...)``.
PROTOCOLS = {"__call__", "__iter__", "__len__", "__getitem__"}


def parameters(function):
    """Each as ``[name, kind]``, followed by its default if it has one."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        # pybind11 gives it only in the docstring, and calls a nameless parameter arg0.
        listed = re.match(r"\w+\((.*)\) ->", function.__doc__)[1]
        found = re.findall(r"(\w+): [^,=]+(?:= ([^,]+))?", listed)
        return [
            [name, "POSITIONAL_ONLY" if re.fullmatch(r"arg\d+", name) else "POSITIONAL_OR_KEYWORD"]
            + ([default] if default else [])
            for name, default in found
        ]
    return [
        [p.name, p.kind.name] + ([] if p.default is p.empty else [repr(p.default)])
        for p in signature.parameters.values()
        if p.name != "self"
    ]


def describe_class(name, cls):
    if issubclass(cls, BaseException):
        bases = (base.__name__ for base in cls.__mro__[1:])
        return {f"{name} is a {base}": "base" for base in bases}
    members = {member for member in dir(cls) if not member.startswith("_") or member in PROTOCOLS}
    if dataclasses.is_dataclass(cls):
        members |= {f.name for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    api = {}
    constructor = parameters(cls)
    if name not in PRIVATE_CONSTRUCTORS and not any(
        parameter.startswith("_") and not default for parameter, _, *default in constructor
    ):
        api[f"{name}()"] = [p for p in constructor if not p[0].startswith("_")]
    for member in sorted(members):
        value = getattr(cls, member, None)
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        api[f"{name}.{member}"] = parameters(value) if is_method else "attribute"
    return api


def describe_commands(parser, command="todaghd"):
    api, positionals = {command: "command"}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                api |= describe_commands(subparser, f"{command} {name}")
            continue
        positionals += not action.option_strings
        for flag in action.option_strings or [f"#{positionals}"]:
            api[f"{command} {flag}"] = {
                "default": repr(action.default),
                "nargs": action.nargs,
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return api


def describe(root):
    """One entry for each thing that a user may rely on."""
    api = {}
    for name in tg.__all__:
        value = getattr(tg, name)
        if inspect.isclass(value):
            api |= {name: "class"} | describe_class(name, value)
        else:
            api[name] = parameters(value) if callable(value) else "attribute"
    headers = sorted((root / "cpp/include/todaghd").glob("*.hpp"))
    return api | describe_commands(_parser()) | {f"<todaghd/{h.name}>": "header" for h in headers}


def takes_old_calls(old, new):
    unmatched = list(new)
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("POSITIONAL"):
            candidates = new[place : place + 1]
        else:
            candidates = [
                p for p in new if (p[0] == name if kind == "KEYWORD_ONLY" else p[1] == kind)
            ]
        if not candidates or candidates[0] not in unmatched:
            return False
        new_name, new_kind, *new_default = match = candidates[0]
        unmatched.remove(match)
        kinds = {kind} if kind.startswith("VAR") else {kind, "POSITIONAL_OR_KEYWORD"}
        renamed = kind == "POSITIONAL_OR_KEYWORD" and new_name != name
        # A new parameter in front of *args would swallow the first of them.
        displaced = kind == "VAR_POSITIONAL" and new.index(match) != place
        if new_kind not in kinds or renamed or displaced or default not in ([], new_default):
            return False
    return all(default or kind.startswith("VAR") for _, kind, *default in unmatched)


def takes_old_flag(old, new):
    return (
        new["nargs"] == old["nargs"]
        and (old["required"] or (not new["required"] and new["default"] == old["default"]))
        and (not new["choices"] or set(old["choices"] or [None]) <= set(new["choices"]))
    )


def still_works(old, new):
    if isinstance(old, list) and isinstance(new, list):
        return takes_old_calls(old, new)
    if isinstance(old, dict) and isinstance(new, dict):
        return takes_old_flag(old, new)
    return old == new


def breaches(released, current):
    changed = [
        f"{name}: was {old}, is {current.get(name, 'gone')}"
        for name, old in released.items()
        if not still_works(old, current.get(name))
    ]
    return changed + [
        f"{name}: a released command has a new required argument"
        for name, new in current.items()
        if isinstance(new, dict)
        and new["required"]
        and name not in released
        and name.rpartition(" ")[0] in released
    ]


@pytest.mark.parametrize("release", ["ef08f45", "be0140e"])
def test_the_release_still_works(release):
    released = json.loads((ROOT / f"tests/data/released_api_{release}.json").read_text())
    assert {"simulate", "GGE.thermal", "todaghd tba --tol", "<todaghd/gge.hpp>"} <= set(released)
    assert breaches(released, describe(ROOT)) == []


@pytest.mark.parametrize(
    ("new", "works"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=3, *, e=4, c=2: 0, True),
        (lambda a, b=1, c=2, **rest: 0, True),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=3, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_only_changes_of_a_signature_that_break_a_call_count(new, works):
    assert still_works(parameters(lambda a, b=1, *, c=2: 0), parameters(new)) == works


@pytest.mark.parametrize(
    ("flags", "works"),
    [
        ({"--way": {"default": "a", "choices": "abc"}, "--new": {}}, True),
        ({"--way": {"default": "b", "choices": "ab"}}, False),
        ({"--way": {"default": "a", "choices": "a"}}, False),
        ({"--way": {"default": "a", "nargs": 2}}, False),
        ({"--way": {"default": "a", "required": True}}, False),
        ({"--way": {"default": "a"}, "file": {}}, False),
        ({"--path": {"default": "a"}}, False),
    ],
)
def test_only_changes_of_a_command_that_break_a_script_count(flags, works):
    def command(flags):
        parser = argparse.ArgumentParser()
        for flag, options in flags.items():
            parser.add_argument(flag, **options)
        return describe_commands(parser)

    released = command({"--way": {"default": "a", "choices": "ab"}})
    assert (breaches(released, command(flags)) == []) == works


if __name__ == "__main__":
    entries = describe(Path(sys.argv[1])).items()
    print("{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}")
