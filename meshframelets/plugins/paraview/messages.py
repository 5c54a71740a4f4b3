"""Notes and errors, as lines in ParaView's Output Messages."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from vtkmodules.vtkCommonCore import vtkOutputWindow

from ...errors import MeshFrameletsError, MeshFrameletsWarning

# The library's advice names the command's options, which are properties here.
_PROPERTIES = {
    "--field coordinates": "'coordinates' in Fields",
    "--field": "Fields",
    "--scope mesh": "Scope 'mesh'",
    "--scope element": "Scope 'element'",
    "--surface (surface=True in Python)": "Outer Surface",
    "--surface": "Outer Surface",
    "--levels": "Levels",
    "--coordinates": "Coordinates",
    "--sigma": "Sigma",
    "--rule": "Rule",
    "--wavelengths": "Wavelengths",
    "--norm": "Norm",
    "--regions": "Regions",
    "--box": "Box",
    "--count": "Count",
    "--error": "Error",
    "--min-size": "Min Size",
    "--max-size": "Max Size",
    "--max-aspect": "Max Aspect",
    "--grading": "Grading",
}
_OPTION = re.compile("|".join(map(re.escape, _PROPERTIES)))


class Messages:
    """Speaks for one filter or reader."""

    def __init__(self, speaker: str) -> None:
        self._speaker = speaker
        self._said: set[str] = set()

    def forget(self) -> None:
        """Let notes appear again, as they should after a change of properties."""
        self._said.clear()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show each note once, not at every step, and turn an error into one line."""
        window, failure = vtkOutputWindow.GetInstance(), None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MeshFrameletsWarning)
            try:
                yield
            except MeshFrameletsError as error:
                failure = str(error)
            except MemoryError:
                failure = "out of memory"
            except Exception as error:
                failure = f"{type(error).__name__}: {error}"
        for warning in caught:
            if (text := str(warning.message)) not in self._said:
                self._said.add(text)
                window.DisplayWarningText(self._line(text))
        if failure is not None:
            window.DisplayErrorText(self._line(failure))

    def _line(self, text: str) -> str:
        text = _OPTION.sub(lambda match: _PROPERTIES[match[0]], text)
        plain = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
        return f"{self._speaker}: {plain}\n"
