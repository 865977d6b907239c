"""Standard streams that may be absent, closed, broken or little more than a ``write``."""

import io
from typing import Any


def is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, ValueError, OSError):
        return False


class SafeStream:
    """Passes text on at once and never raises: a message is not worth a run.

    Once the system refuses a write, ``failure`` holds the error and text goes to ``spare``.
    """

    def __init__(self, stream: Any, spare: "SafeStream | None" = None) -> None:
        self._stream, self._spare = stream, spare
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        try:
            if not self.failure:
                self._stream.write(text)
                self._stream.flush()
        except UnicodeEncodeError:
            self.write(text.encode("ascii", "backslashreplace").decode())
        except (AttributeError, ValueError):
            pass  # It is None or closed, so nobody wants the text, or it has no flush.
        except OSError as error:
            self.failure = error
        # A reader that has closed its pipe wants no more.
        if self._spare and self.failure and not isinstance(self.failure, BrokenPipeError):
            self._spare.write(text)
        return len(text)

    def flush(self) -> None:
        """`write` has flushed already."""

    def isatty(self) -> bool:
        return is_terminal(self._stream)

    def fileno(self) -> int:
        try:
            return int(self._stream.fileno())
        except (AttributeError, ValueError):
            # From Python 3.14 argparse asks, to choose its colours, and allows only for an OSError.
            raise io.UnsupportedOperation("the stream has no open file") from None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
