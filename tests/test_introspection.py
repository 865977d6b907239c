"""What help, inspect, typing, tracebacks and pickle make of every public name."""

import functools
import inspect
import pickle
import pydoc
import re
import traceback
import typing

import pytest

import todaghd as tg

NAMES = [name for name in tg.__all__ if name != "__version__"]
CLASSES = [name for name in NAMES if inspect.isclass(getattr(tg, name))]


def with_members(name):
    """A public object, and the functions behind its public methods and properties."""
    yield (public := getattr(tg, name))
    for key, member in inspect.getmembers(public) if inspect.isclass(public) else ():
        if isinstance(member, property):
            member = member.fget
        elif isinstance(member, functools.cached_property):
            member = member.func
        if re.match("[a-z]|__call__", key) and inspect.isfunction(
            getattr(member, "__func__", member)
        ):
            yield member


@pytest.mark.parametrize("name", NAMES)
def test_help_shows_types_as_they_are_written(name):
    """If it does not, the module lacks ``from __future__ import annotations``."""
    text = pydoc.render_doc(getattr(tg, name), renderer=pydoc.plaintext)
    expanded = re.findall(r".*(?:numpy\._|numpy\.(?:ndarray|dtype)\[|(?::|->) todaghd\._).*", text)
    assert [line[:120] for line in expanded] == []


@pytest.mark.parametrize("name", NAMES)
def test_the_source_is_found(name):
    for member in with_members(name):
        defined = re.search(r"^ *(?:class|def) (\w+)", inspect.getsource(member), re.MULTILINE)
        assert member.__name__ in ("<lambda>", defined and defined[1])


@pytest.mark.parametrize("name", NAMES)
def test_type_hints_resolve(name):
    public = getattr(tg, name)
    for member in [*with_members(name), public.__init__]:
        hints = typing.get_type_hints(member)
        assert not any(isinstance(hint, str | typing.ForwardRef) for hint in hints.values())


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_goes_by_its_public_name(name):
    public = getattr(tg, name)
    assert repr(public) == f"<class 'todaghd.{name}'>"
    assert pickle.loads(f"ctodaghd\n{name}\n.".encode()) is public
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        pickled = pickle.dumps(public, protocol)
        assert b"todaghd._" not in pickled
        assert pickle.loads(pickled) is public


def test_a_traceback_names_the_public_class():
    lines = traceback.format_exception_only(tg.ConvergenceError("why"))
    assert lines == ["todaghd.ConvergenceError: why\n"]
