"""Public classes go by ``todaghd.X``, and `inspect` still finds their source."""

from __future__ import annotations


class _ModuleName(str):
    """A ``__module__`` that is written as the package's name, and looks up the defining module.

    Reprs, tracebacks and pickles write ``__module__`` out, and should name no private path, which
    may move. `inspect` and `typing` use it as a key of ``sys.modules``, and need the module that
    holds the source. The class is an attribute of both modules, so either reading finds it.
    """

    defining: str

    def __hash__(self) -> int:
        return hash(self.defining)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self.defining)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def publish(public: type, package: str) -> None:
    """Let a class go by the name of the package that exports it."""
    name = _ModuleName(package)
    name.defining = getattr(public.__module__, "defining", public.__module__)
    # Since Python 3.13 inspect needs this line number, which setting __module__ deletes.
    first_line = vars(public).get("__firstlineno__")
    public.__module__ = name
    if first_line is not None:
        public.__firstlineno__ = first_line  # type: ignore[attr-defined]
