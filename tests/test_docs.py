"""The docs are current, their links lead somewhere, and their commands run."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "sql" / "README.md"]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


def script(page):
    """A page's `sh` and `python` blocks in order, with its `# file: NAME` blocks written out."""
    steps = []
    for language, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            steps.append(f"mkdir -p $(dirname {named[1]})")
            steps.append(f"cat > {named[1]} <<'END_OF_BLOCK'\n{text[named.end() :]}END_OF_BLOCK")
        elif language == "sh":
            steps.append(text)
        elif language == "python":
            steps.append(f"python - <<'END_OF_BLOCK'\n{text}END_OF_BLOCK")
    return "\n".join(steps)


def test_the_reference_pages_are_current():
    for path, text in runpy.run_path(ROOT / "docs" / "generate.py")["pages"]().items():
        assert path.read_text("utf-8") == text, f"{path.name} is out of date: run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [p for p in ROOT.glob("docs/**/*.md") if str(p.relative_to(ROOT)) not in readme] == []


def test_every_command_and_flag_shown_exists(cli):
    """Also those in blocks that cannot be run here, such as servers."""
    shown = {
        (tuple(found[1].split()), flag)
        for page in PAGES
        for found in re.finditer(
            r"(?:^|`|bin/)settlement ((?:(?:study|token|db|books) )?[a-z][a-z-]+)([^`|#\n]*)",
            page.read_text("utf-8"),
            re.M,
        )
        for flag in ["--help", *re.findall(r" (--[a-z-]+)", found[2])]
    }
    helps = {words: cli(*words, "--help").out for words in {words for words, _ in shown}}
    assert [(words, flag) for words, flag in sorted(shown) if flag not in helps[words]] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if script(p)], ids=lambda page: page.name)
def test_a_pages_commands_run(page, prefect_server, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", script(page)],
        cwd=tmp_path,
        env=os.environ | prefect_server | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Traceback" not in done.stderr
