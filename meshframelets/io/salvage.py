"""A cut or damaged archive, as the steps that are left of it."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ..codec.container.records import SECTIONS, Key
from ..codec.decoder import Decoder
from ..codec.salvage.losses import Losses, losses_of, nothing, sentences
from ..codec.salvage.recovery import TIME_VALUE, is_intact, recover
from ..codec.salvage.remains import Doubt, Remnant
from ..codec.wire import SALVAGE
from ..errors import InputError, note
from ..mesh.fields import field_names, quoted, unknown_field
from ..mesh.grid import Grid
from . import mfz
from .steps import Steps


class NothingLeft(InputError):
    """No step can be given."""


class Salvaged(NamedTuple):
    """The steps that are left, the number that each had among the `total`, and what is lost.

    The `leading` steps are those from the first that can be restored as a solver's files.
    """

    steps: Steps
    numbers: Sequence[int]
    total: int
    losses: Losses
    leading: Steps | None


def read(path: Path, fields: Sequence[str] = ()) -> Salvaged:
    """Return all that is intact, or only some fields and the field data, with notes on the rest."""
    if not path.stat().st_size:
        raise NothingLeft("the file is empty, so nothing is left to salvage")
    if is_intact(path):
        whole = mfz.read(path, fields)
        note(f"{path.name} is intact, and nothing is lost")
        return Salvaged(whole, range(len(whole)), len(whole), nothing(), whole)
    reader, found, ended, repaired, leading = recover(path)
    if not any(step.has_mesh for step in found):
        cause = "no step's mesh is intact" if found else "no step of an archive is found in it"
        raise NothingLeft(f"nothing is left to salvage: {cause}")
    names = _names(found)
    if fields:
        known = {name: key for key, name in names.items()}
        for name in fields:
            if name not in known:
                error = unknown_field(name, list(known))
                raise type(error)(f"in what is left of the archive, {error}")
        wanted = {known[name] for name in fields}
        names = {
            key: name for key, name in names.items() if key in wanted or key[0] == "field_data"
        }
    else:  # these describe the others, and are no reason to give a step
        wanted = {key for key in names if key != TIME_VALUE and not key[1].endswith("_FillValue")}
    if not (numbers := _worth_giving(found, wanted, not fields)):
        raise NothingLeft(f"nothing is left to salvage of {quoted(fields)}; try other `fields=`")

    @lru_cache(1)
    def decoder(failed: frozenset[Key]) -> Decoder:
        return Decoder(reader, lambda key: key in names and key not in failed)

    def load(i: int) -> Grid:
        try:
            return decoder(frozenset(found[numbers[i]].failed)).decode(numbers[i])
        except InputError as error:  # under a right checksum; other steps and fields may do
            error.args = (str(error).removesuffix(SALVAGE),)
            raise

    restorable = len(leading.times if leading else found)
    losses = losses_of(found, set(numbers), names, ended, repaired, restorable)
    unharmed = losses == nothing() | {"repaired": repaired}
    for text in [
        *sentences(losses, len(found)),
        *["it is damaged, but nothing is lost"] * unharmed,
    ]:
        note(f"{path.name}: {text}")
    times = [time for i in numbers if (time := found[i].time) is not None]
    numbered = Doubt.NUMBERED in found[numbers[0]].doubts
    steps = Steps(load, times or None, numbered=numbered)
    first = mfz.steps_of(leading) if leading and restorable else None
    return Salvaged(steps, numbers, len(found), losses, first)


def _names(steps: list[Remnant]) -> dict[Key, str]:
    """Return each array's name for the user, as it was before the damage."""
    keys = dict.fromkeys(key for step in steps for key in step.keys + step.lost)
    fields = field_names(*([name for at, name in keys if at == s] for s in SECTIONS[:2]))
    names = {(f"{where}_data", own): name for name, (where, own) in fields.items()}
    taken = {key: f"{key[1]} (field data)" for key in keys if key[1] in fields}
    return {key: names.get(key, taken.get(key, key[1])) for key in keys}


def _worth_giving(steps: list[Remnant], wanted: set[Key], meshes: bool) -> list[int]:
    """Return the steps that have a wanted array, or lost none; and one for each of other `meshes`."""
    left = [i for i, step in enumerate(steps) if step.has_mesh]
    holding = {i for i in left if not wanted.isdisjoint(steps[i].keys)}
    if not (holding or meshes):
        return []
    given = holding | {
        i for i in left if steps[i].missing == 0 and wanted.isdisjoint(steps[i].lost)
    }
    seen = {(steps[i].cells, steps[i].points) for i in given}
    for i in left if meshes else ():
        if (mesh := (steps[i].cells, steps[i].points)) not in seen:
            seen.add(mesh)
            given.add(i)
    return sorted(given)
