"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dpdip
from tests import reference
from tests.command import dpdip_command
from tests.ranks import ROOT

PAGES = [ROOT / "README.md", ROOT / "cases" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TASKS = ["solve", "series", "security", "storage", "production", "planning", "other-tools", "cluster"]
TASKS += ["programs", "long-solves", "market", "boundary-solvers", "frameworks"]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def output_of(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPIEXEC_TIMEOUT": "200"}
    run = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, stdin=subprocess.DEVNULL, timeout=300
    )
    assert (run.returncode, bool(run.stdout)) == (0, True), run.stderr.decode()
    return run.stdout.decode()


@pytest.mark.parametrize("task", TASKS)
def test_a_task_opens_with_an_example_that_runs_and_so_does_its_python(task, tmp_path):
    page = ROOT / "docs" / f"{task}.md"
    (language, text), *_ = found = blocks(page)
    if language == "sh":
        shown = re.findall(r"^optimal: .*", page.read_text(encoding="utf-8"), re.MULTILINE)
        assert set(shown[:1]) <= set(output_of(["bash", "-ec", text], tmp_path).splitlines())
    if script := "".join(text for language, text in found if language == "python"):
        assert "_error" not in output_of([sys.executable, "-c", script], tmp_path)


def test_each_step_of_the_tutorial_prints_what_it_shows(tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    printed = ""
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if language == "text":
            assert text in printed
        else:
            printed = output_of(["bash", "-ec", text] if language == "sh" else [sys.executable, "-c", text], tmp_path)
    assert printed.startswith("2030-01-")


def test_the_readme_shows_what_its_command_prints():
    shown = (ROOT / "README.md").read_text(encoding="utf-8").partition("dpdip case118\n")[2].partition("```")[0]
    printed = dpdip_command("case118", ranks=4).stdout
    *parts, rounds = shown.split("...\n")
    assert all(part in printed for part in parts)
    assert int(printed.splitlines()[-1].split()[0]) == pytest.approx(int(rounds.split()[0]), rel=0.02)


def test_the_reference_is_that_of_the_code():
    assert reference.PATH.read_text(encoding="utf-8") == reference.page(), "run: python -m tests.reference"


def test_the_citation_and_the_changelog_have_this_version():
    assert f"version: {dpdip.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"## {dpdip.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_has_its_file_and_its_heading(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        slugs = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
        broken += [f"{name}#{anchor}"] * (not target.exists() or bool(anchor and anchor not in slugs))
    assert broken == []
