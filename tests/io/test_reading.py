import gzip
import shutil

import pytest

import meshframelets as mf


@pytest.mark.parametrize("name", ["WAVE.VTU", "no extension", "é è.dat", "x.vtp"])
def test_the_name_makes_no_difference(name, data, tmp_path):
    shutil.copy(data / "corner.vtu", tmp_path / name)
    assert len(mf.read(tmp_path / name)[0].types) == 298


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.vtu", None, "no such file"),
        ("x.vtu", lambda whole: b"", "empty"),
        ("x.stl", lambda whole: b"\n \n", "empty"),
        ("x.vtu", lambda whole: whole[: len(whole) // 2], "cut short"),
        ("x.msh", lambda whole: whole, "the name says Gmsh, but the content is VTK XML"),
        ("x.vtu", gzip.compress, "gzip"),
        ("x.vtu", lambda whole: b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        *((f"x.{suffix}", lambda whole: bytes(range(256)) * 3, "") for suffix in
          ("vtu", "pvd", "vtk", "msh", "xdmf", "e", "vtkhdf", "ply", "obj", "stl", "off", "glb",
           "su2", "abc")),
    ],
)  # fmt: skip
def test_a_bad_file_gives_one_line_that_names_it(command, data, tmp_path, name, content, message):
    if content:
        (tmp_path / name).write_bytes(content((data / "corner.vtu").read_bytes()))
    for arguments in (["info"], ["decompose", "-o", tmp_path / "out.vtm"]):
        printed = command(*arguments, tmp_path / name, status=1)
        assert printed.err.startswith(f"error: {tmp_path / name}: ")
        assert message in printed.err
        assert printed.err.count("\n") == 1
        assert "Error" not in printed.err
    assert len(list(tmp_path.iterdir())) == bool(content)
