"""`decompress` to the solver's own files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..api.series import Series, archive_of, path_of
from ..errors import ArgumentError, InputError, counted, naming, note
from ..io.sources.families import FAMILIES, family
from ..io.steps import Steps
from ..io.writing.staging import Inputs

if TYPE_CHECKING:
    from ..io.salvage import Salvaged

SUFFIXES = [suffix for entry in FAMILIES.values() for suffix in entry.suffixes]
_INSTEAD = "write a .pvd, .xdmf or .vtkhdf"


def check(target: Path, archives: Sequence[Path], changed: dict[str, object]) -> None:
    """Refuse what the solver's files cannot be made from. `changed` has keywords and their values."""
    if archives[1:]:
        raise ArgumentError(f"{target}: a solver's files come from one archive at a time")
    for keyword in (keyword for keyword, value in changed.items() if value):
        raise ArgumentError(
            f"{target}: a solver's files come back as they were, so leave out `{keyword}=`, "
            f"or {_INSTEAD}"
        )


def left_of(found: "Salvaged") -> Steps:
    """Return the steps of a damaged archive that can still be restored."""
    if found.leading is None:
        raise InputError(f"no solver's files are left whole in it; {_INSTEAD}")
    return found.leading


def restore(
    series: Series, target: Path, inputs: Inputs, step: int | None, salvaged: bool = False
) -> None:
    """Write the files that an archive was made from, with all its steps or one.

    A `salvaged` archive may have only its first steps.
    """
    from ..io.sources.kept import Kept, trusting
    from ..io.writing.tree import staged_tree

    with naming(path_of(series)):
        kept = Kept(archive_of(series))
        if not (entry := FAMILIES.get(str(kept.family))):
            if kept.family:
                raise InputError("it holds files of an unknown kind; upgrade meshframelets")
            raise InputError(f"it holds a mesh and its fields, but no solver's files; {_INSTEAD}")
        if target.suffix.lower() not in entry.suffixes:
            raise InputError(f"it holds {entry.name}, so end the name in {entry.suffixes[0]}")
        if not kept.whole and salvaged and None not in kept.descriptions:
            if step is None and not entry.by_step:
                raise InputError(
                    f"{entry.name} needs all its steps; restore one of the first "
                    f"{len(kept.descriptions):,} with `step=`, or {_INSTEAD}"
                )
        elif not kept.whole:
            lost = "; ".join(kept.missing) or "the files of steps that a writer has replaced"
            raise InputError(f"it lacks {lost}; {_INSTEAD}")
        if added := len(series) - len(kept.descriptions):
            if step is not None and step >= len(kept.descriptions):
                raise InputError(f"step {step} was added later, and has no files; {_INSTEAD}")
            note(f"left out {counted(added, 'later step')}, which a writer added with no files")
        if kept.missing:
            note(f"the archive lacks {'; '.join(kept.missing)}")
        with staged_tree(target, inputs) as tree, trusting():
            family(str(kept.family)).restore(kept, tree, target, step)
