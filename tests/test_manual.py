"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.ranks import ROOT

PAGES = [ROOT / "README.md", ROOT / "cases" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TASKS = ["solve", "series", "security", "storage", "production", "planning", "other-tools", "cluster"]
TASKS += ["programs", "long-solves", "market"]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("task", TASKS)
def test_a_task_opens_with_an_example_that_runs_and_so_does_its_python(task, tmp_path):
    found, path = blocks(ROOT / "docs" / f"{task}.md"), f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    commands = [["bash", "-ec", text] for language, text in found[:1] if language == "sh"]
    if script := "".join(text for language, text in found if language == "python"):
        commands.append([sys.executable, "-c", script])
    assert commands
    for command in commands:
        environment = os.environ | {"PATH": path, "MPIEXEC_TIMEOUT": "200"}
        run = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, stdin=subprocess.DEVNULL, timeout=300
        )
        assert (run.returncode, bool(run.stdout)) == (0, True), run.stderr.decode()
        if command[0] == "bash":
            shown = re.findall(
                r"^optimal: .*", (ROOT / "docs" / f"{task}.md").read_text(encoding="utf-8"), re.MULTILINE
            )
            assert set(shown[:1]) <= set(run.stdout.decode().splitlines())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_has_its_file_and_its_heading(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        slugs = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
        broken += [f"{name}#{anchor}"] * (not target.exists() or bool(anchor and anchor not in slugs))
    assert broken == []
