"""An OpenFOAM case."""

from typing import Any

from ...errors import InputError


def source(*_: Any) -> Any:
    raise InputError("they are not kept")
