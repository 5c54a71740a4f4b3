"""Exodus and coastal files."""

from typing import Any

from ...errors import InputError


def source(*_: Any) -> Any:
    raise InputError("they are not kept")
