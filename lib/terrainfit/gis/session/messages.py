"""Messages, progress and printed statistics, in GRASS's way."""

from collections.abc import Callable, Sequence

from terrainfit.feedback import Feedback
from terrainfit.geometry.findings import Finding
from terrainfit.gis.session.library import libgis
from terrainfit.quality.summary import Summary


class GrassFeedback(Feedback):
    """Passes the library's feedback to the terminal or the GUI.

    :ivar findings: those of the run so far, for ``errors=`` and ``report=``
    :ivar when_read: messages that wait until all tiles of a map have been read
    """

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.when_read: list[Callable[[], None]] = []

    def end_reading(self) -> None:
        """Give the messages that have waited."""
        while self.when_read:
            self.when_read.pop(0)()

    def found(self, findings: Sequence[Finding]) -> None:
        self.findings += findings

    def progress(self, done: float, total: float) -> None:
        libgis.G_percent(int(100 * done / total) if total else 100, 100, 2)

    def note(self, text: str) -> None:
        libgis.G_message(_as_format(text))

    def detail(self, text: str) -> None:
        libgis.G_verbose_message(_as_format(text))

    def warn(self, text: str) -> None:
        libgis.G_warning(_as_format(text))


def _as_format(text: str) -> bytes:
    """On Apple silicon, GRASS's wrappers garble any argument after the format."""
    return text.replace("%", "%%").encode(errors="replace")


FEEDBACK = GrassFeedback()


def print_summary(summary: Summary, form: str) -> None:
    """Print a run's figures as plain text, unless the form is "json"."""
    print(summary.as_json() if form == "json" else summary.as_plain())
