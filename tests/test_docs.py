"""The manual's samples run, its links lead somewhere, and it names the whole interface."""

import re
import shlex
import shutil

import pytest
import typer
from conftest import ROOT

import meshframelets as mf
from meshframelets.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def samples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if samples(page)], ids=lambda page: page.name
)
def test_samples_run(page, command, data, tmp_path, monkeypatch, request):
    if "plot" in "".join(code for _, code in samples(page)):
        request.getfixturevalue("rendering")
    shutil.copytree(data, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for language, code in samples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), {})
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "meshframelets"
            command(*arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_walk_through_shows_what_is_printed(command, data):
    text = (ROOT / "docs" / "getting-started.md").read_text(encoding="utf-8")
    printed = command("decompose", data / "flow.vtu", "--scope", "mesh").out
    shown, found = ([float(x) for x in re.findall(r"(\S+)%", t)] for t in (text, printed))
    assert shown == pytest.approx(found, abs=0.5)


@pytest.mark.parametrize("name", ["convergence", "comparing"])
def test_the_pages_on_studies_show_what_is_printed(name, command, monkeypatch):
    text = (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```sh\nmeshframelets ([^\n]*)\n```\n\n```text\n(.*?)```", text, re.S)
    assert blocks
    monkeypatch.chdir(ROOT)
    for line, shown in blocks:
        printed = command(*line.partition(" -o ")[0].split()).out
        assert shown in printed


def test_the_interface_page_names_all_that_is_public():
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands
    flags = {
        flag for c in commands.values() for p in c.params for flag in p.opts if flag[:2] == "--"
    }
    assert [name for name in (*mf.__all__, *commands, *flags) if f"`{name}" not in text] == []


def test_every_cited_work_is_in_the_references():
    listed = (ROOT / "docs" / "references.md").read_text(encoding="utf-8").split("\n- ")[1:]
    cited = set()
    for path in *ROOT.glob("meshframelets/**/*.py"), *ROOT.glob("docs/**/*.md"):
        text = re.sub(r"[\s#]+", " ", path.read_text(encoding="utf-8"))
        cited |= set(re.findall(r"(?:(\w+) and )?(\w+)(?: et al\.)? \(((?:19|20)\d\d)\)", text))
    assert ("Persson", "Peraire", "2006") in cited
    assert [c for c in cited if not any(all(word in work for word in c) for work in listed)] == []
