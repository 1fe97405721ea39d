"""How the library reports progress and what it did to the data."""

import warnings
from collections.abc import Sequence
from typing import Any


class DataWarning(UserWarning):
    """Data were left out, or the result may be wrong."""


class Feedback:
    """Receives progress and messages, and discards them. Subclass it to listen."""

    def progress(self, done: float, total: float) -> None:
        """Report that ``done`` of ``total`` units of the current step are finished."""

    def note(self, text: str) -> None:
        """Report an ordinary event, such as a count of merged points."""

    def detail(self, text: str) -> None:
        """Report how the work is done, where a user has nothing to act on."""

    def left_out(self, text: str) -> None:
        """Report data that cannot be used, such as points without a height."""
        self.note(text)

    def found(self, findings: Sequence[Any]) -> None:
        """Report where data were left out or look wrong, as ``Finding`` tuples."""

    def warn(self, text: str) -> None:
        """Report something that may make the result wrong."""


class _OnlyWarnings(Feedback):
    def warn(self, text: str) -> None:
        warnings.warn(text, DataWarning, stacklevel=2)

    left_out = warn


# Every function's default. It prints nothing, but raises Python's warnings.
SILENT: Feedback = _OnlyWarnings()
# For trial fits and inner steps, whose messages would mislead or repeat.
UNHEARD = Feedback()
