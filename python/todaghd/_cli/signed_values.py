"""Values that begin with a minus, which argparse would take for flags."""

from collections.abc import Sequence

_SHORT_FLAGS = {"-h": "--help", "-o": "--output"}
_WITH_NO_VALUE = ("--help", "--version")
_WITH_SEVERAL_VALUES = ("--rays", "--fields", "--walls")


def protect_signed_values(words: Sequence[str]) -> list[str]:
    """Join a lone value to its flag with ``=``, and put a space before one of several."""
    protected: list[str] = []
    flag = None  # The one that still takes values.
    for index, word in enumerate(words):
        if word == "--":
            return [*protected, *words[index:]]
        if word.startswith("--") or word in _SHORT_FLAGS:
            protected.append(word)
            flag = None if "=" in word else _SHORT_FLAGS.get(word, word)
        elif flag in _WITH_SEVERAL_VALUES and word[:2] not in _SHORT_FLAGS:
            protected.append(f" {word}" if word.startswith("-") else word)
        else:
            if word.startswith("-") and flag not in (None, *_WITH_NO_VALUE, *_WITH_SEVERAL_VALUES):
                protected[-1] = f"{flag}={word}"
            else:
                protected.append(word)
            flag = None
    return protected
