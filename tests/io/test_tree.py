"""Restored files stay in their folder, and cost the user nothing, however the run ends."""

import errno
import itertools
import os
import stat
import sys
from pathlib import Path

import pytest

from meshframelets.errors import InputError, OutputError, collecting
from meshframelets.io.writing.staging import NO_INPUTS, Inputs
from meshframelets.io.writing.tree import staged_tree

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs links, modes and fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]

# Bytes are a file, text is a link, and None is a folder.
CASE = {
    "case.foam": b"",
    "system/controlDict": b"control",
    "constant/polyMesh/points": b"points",
    "0": "0.orig",
    "0.orig/U": b"start",
    "1/U": b"lossy",
    "1/thermo:rho": b"rho",
    "2/U": b"later",
    "empty": None,
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restore(entries, target="out/case.foam", inputs=NO_INPUTS):
    with collecting() as notes, staged_tree(Path(target), inputs) as tree:
        for name, what in entries.items() if isinstance(entries, dict) else entries:
            if what is None:
                tree.folder(name)
            elif isinstance(what, str):
                tree.link(name, what)
            else:
                tree.file(name).write_bytes(what)
    return notes


def put(entries, folder="out"):
    for name, what in entries.items():
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        if what is None:
            path.mkdir()
        elif isinstance(what, str):
            path.symlink_to(what)
        else:
            path.write_bytes(what)


def found(folder="."):
    entries = {}
    for path in Path(folder).rglob("*"):
        name = path.relative_to(folder).as_posix()
        if path.is_symlink():
            entries[name] = str(path.readlink())
        elif path.is_file():
            entries[name] = path.read_bytes()
        elif not any(path.iterdir()):
            entries[name] = None
    return entries


def under(folder, entries):
    return {f"{folder}/{name}": what for name, what in entries.items()}


def test_all_appears_in_a_new_folder_and_a_rerun_changes_nothing():
    assert restore(CASE, "a/b/case.foam") == []
    inode = Path("a/b/1/U").stat().st_ino
    assert restore(CASE, "a/b/case.foam") == []
    assert found() == under("a/b", CASE)
    assert Path("a/b/1/U").stat().st_ino == inode


BAD_NAMES = ["../x", "a/../../x", "a/..", "a//b", "a/", "", ".", "./a", "a\0b", "C:/x", "c:x"]
BAD_NAMES += ["..\\x", "\ud800", "a/" * 200 + "b", "ABSOLUTE"]


@pytest.mark.parametrize("what", [b"x", None, "case.foam"])
def test_bad_names_are_refused(what, tmp_path):
    for name in BAD_NAMES:
        with pytest.raises(InputError, match="cannot be restored safely"):
            restore(CASE | {name.replace("ABSOLUTE", str(tmp_path / "x")): what})
        assert found() == {}


@pytest.mark.parametrize(
    "entries",
    [
        [("a", b"1"), ("a", b"2")],
        [("a", b"1"), ("a", "b")],
        [("a", b"1"), ("a/b/c", b"2")],
        [("a/b", b"1"), ("a", b"2")],
        [("a", "b"), ("a/c", b"2")],
        [("a/c", b"2"), ("a", "b")],
        [("a", "b"), ("a", None)],
        [("a", "..")],
        [("a", "../out/b")],
        [("a", "")],
        [("a", "a")],
        [("d/up", ".."), ("a", "d/up/..")],
        [("a", "b/c"), ("b", "d/up/../x"), ("d/up", "..")],
    ],
)
def test_clashes_and_links_that_leave_are_refused(entries):
    with pytest.raises(InputError, match="cannot be restored safely"):
        restore(entries)
    assert found() == {}


def test_an_absolute_link_is_refused_even_into_the_output(tmp_path):
    with pytest.raises(InputError, match="is absolute"):
        restore({"a": b"", "b": str(tmp_path / "out/a")})


def test_a_link_may_not_leave_by_one_of_the_users(tmp_path):
    put({"away": "../other", "far": str(tmp_path), "near": str(tmp_path / "out/d"), "d/x": b"x"})
    before = found()
    for to in "away/x", "far", "near/../..":
        with pytest.raises(OutputError if to[0] != "n" else (InputError, OutputError)):
            restore({"a": to})
        assert found() == before
    restore({"a": "near/x", "p/q": "../a"})
    assert Path("out/p/q").read_bytes() == b"x"


def test_modes_keep_only_permissions():
    with staged_tree(Path("a"), NO_INPUTS) as tree:
        for name, mode in {"a": 0o6755, "b": 0, "c": 0o100444}.items():
            tree.file(name, mode).write_bytes(b"x")
    assert [stat.S_IMODE(Path(name).stat().st_mode) for name in "abc"] == [0o755, 0o600, 0o644]


MINE = {"1/U": b"exact", "2": b"a file", "system/controlDict/x": b"in a folder", "case.foam": b"!"}


def test_what_differs_goes_to_one_backup_folder():
    put(MINE | {"log": b"log", "1/p": b"p", "case.backup": b"taken"})
    (said,) = restore(CASE)
    assert "out/case.backup2" in said
    stay = {"log": b"log", "1/p": b"p", "case.backup": b"taken"}
    assert found("out") == CASE | stay | under("case.backup2", MINE)


def test_the_backup_is_not_among_the_archives_names():
    put({"a": b"mine"})
    restore({"a": b"new", "case.backup/a": b"old"})
    assert found("out") == {"a": b"new", "case.backup/a": b"old", "case.backup2/a": b"mine"}


def test_a_single_file_has_a_single_backup():
    put({"run.e": b"mine"})
    (said,) = restore({"run.e": b"new"}, "out/run.e")
    assert "out/run.backup.e" in said
    assert found("out") == {"run.e": b"new", "run.backup.e": b"mine"}


def test_links_of_the_user_stay_if_the_same_and_are_never_written_through():
    shared = {"mesh/points": b"points", "mesh/more": b"more", "one/U": b"exact", "foam": b"!"}
    put(shared, "shared")
    links = {"1": "../shared/one", "case.foam": "../shared/foam", "2/U": "../../shared/none"}
    put(links | {"constant/polyMesh": "../../shared/mesh"})
    restore(CASE)
    assert found("shared") == shared
    expected = CASE | under("case.backup", links) | {"constant/polyMesh": "../../shared/mesh"}
    del expected["constant/polyMesh/points"]
    assert found("out") == expected


def test_a_link_to_what_is_replaced_does_not_stay():
    put({"a/U": b"1", "b": "a", "c": "hop", "hop": "a/U"})
    restore(entries := {"a/U": b"2", "b/U": b"1", "c": b"1"})
    assert {name: Path("out", name).read_bytes() for name in entries} == entries


@pytest.mark.parametrize("name", ["d/run.mfz", "d", "case.foam"])
def test_the_input_is_never_moved(name):
    put({"d/run.mfz": b"archive", "case.foam": "d/run.mfz"} if "." in name else {"d/run.mfz": b"a"})
    before = found()
    with pytest.raises(OutputError, match="would replace the input"):
        restore({name: b"new"}, inputs=Inputs(lambda: [Path("out/d/run.mfz")]))
    assert found() == before


def test_a_second_run_is_refused():
    with staged_tree(Path("case.foam"), NO_INPUTS), pytest.raises(OutputError, match="another run"):
        restore(CASE, "case.foam")


def fail_at(monkeypatch, count, failure):
    """Let the call that changes the disk for the `count`-th time fail."""
    calls = itertools.count()

    def wrapped(real):
        return lambda *a, **k: failure() if next(calls) == count else real(*a, **k)

    for name in "mkdir", "rename", "symlink_to", "write_bytes":
        monkeypatch.setattr(Path, name, wrapped(getattr(Path, name)))


@pytest.mark.parametrize("mine", [{}, MINE])
def test_a_full_disk_at_any_moment_leaves_all_as_it_was(mine, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    put(mine)
    before, failures = found(), 0
    for count in itertools.count():
        with monkeypatch.context() as patch:
            fail_at(patch, count, full)
            try:
                restore(CASE)
                break
            except OutputError as error:
                assert str(error) == "out/case.foam: cannot write: No space left on device"
        assert found() == before
        failures += 1
    assert failures > 20
    assert found("out") == CASE | under("case.backup", mine)


def test_a_kill_at_any_moment_loses_nothing_and_a_rerun_completes(monkeypatch):
    for count in itertools.count():
        put(MINE, folder := f"out{count}")
        if not (child := os.fork()):
            try:
                fail_at(monkeypatch, count, lambda: os._exit(9))
                restore(CASE, f"{folder}/case.foam")
            finally:
                os._exit(0)
        if not os.waitpid(child, 0)[1]:
            break
        left = {name: what for name, what in found(folder).items() if name[0] != "."}
        for name, what in MINE.items():
            assert what in (left.get(name), left.get(f"case.backup/{name}"))
        for name in left.keys() & CASE.keys():
            assert left[name] in (CASE[name], MINE.get(name))
        assert left.get("case.foam") != b""
        restore(CASE, f"{folder}/case.foam")
        after = found(folder)
        kept = {n.partition("/")[2]: after.pop(n) for n in list(after) if n.startswith("case.back")}
        assert after == CASE
        assert {name: what for name, what in kept.items() if what} == MINE
    assert count > 20
