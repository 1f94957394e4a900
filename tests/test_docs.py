"""The docs are current, their links lead somewhere, and their commands print what they show."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from settlement.ledger.postgres.embedded import EmbeddedPostgres
from tests.support import ROOT
from tests.transcripts import Step, steps_in

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md")), ROOT / "sql" / "README.md"]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


def script(page):
    """A page's runnable blocks in order, and each `console` step by the file that it prints to."""
    parts, steps = [], {}
    for language, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            parts.append(f"mkdir -p $(dirname {named[1]})")
            parts.append(f"cat > {named[1]} <<'END_OF_BLOCK'\n{text[named.end() :]}END_OF_BLOCK")
        elif language == "sh":
            parts.append(text)
        elif language == "python":
            parts.append(f"python - <<'END_OF_BLOCK'\n{text}END_OF_BLOCK")
        elif language == "console":
            for step in steps_in(text):
                file = f".printed-{len(steps)}"
                steps[file] = step
                parts.append(step.script(f'"$PRINTED"/{file}'))
    return "\n".join(parts), steps


def run(commands, folder, environment=None):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    # Unbuffered, the two streams come in the order that a terminal shows.
    own = {"PATH": path, "PYTHONUNBUFFERED": "1", "PRINTED": str(folder)}
    try:
        return subprocess.run(
            ["bash", "-e", "-c", commands],
            cwd=folder,
            env=os.environ | (environment or {}) | own,
            capture_output=True,
            text=True,
        )
    finally:
        for data in folder.glob("*/postgres"):
            EmbeddedPostgres(data.parent).stop()


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)$", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_reference_pages_are_current():
    for path, text in runpy.run_path(ROOT / "docs" / "generate.py")["pages"]().items():
        assert path.read_text("utf-8") == text, f"{path.name} is out of date: run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text("utf-8"))
    assert [(to, at) for to, at in links if at not in anchors(page.parent / (to or page))] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [p for p in ROOT.glob("docs/**/*.md") if str(p.relative_to(ROOT)) not in readme] == []


def test_every_command_and_flag_shown_exists(cli):
    """Also those in blocks that cannot be run here, such as servers."""
    shown = {
        (tuple(found[1].split()), flag)
        for page in PAGES
        for found in re.finditer(
            r"(?:^|^\$ |`|bin/)settlement ((?:(?:study|token|db|books|bills)"
            r" |holds (?=waive))?[a-z][a-z-]+)([^`|#\n]*)",
            page.read_text("utf-8"),
            re.M,
        )
        for flag in ["--help", *re.findall(r" (--[a-z-]+)", found[2])]
    }
    helps = {words: cli(*words, "--help").out for words in {words for words, _ in shown}}
    assert [(words, flag) for words, flag in sorted(shown) if flag not in helps[words]] == []


@pytest.mark.parametrize("page", [p for p in PAGES if script(p)[0]], ids=lambda page: page.name)
def test_a_pages_commands_run_and_print_what_it_shows(page, prefect_server, tmp_path):
    commands, steps = script(page)
    done = run(commands, tmp_path, prefect_server)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Traceback" not in done.stderr
    for file, step in steps.items():
        printed = (tmp_path / file).read_text("utf-8")
        assert "Traceback" not in printed, printed
        assert step.fits(printed), f"$ {step.command}\n{printed}"


@pytest.mark.parametrize(
    ("shown", "fits"),
    [
        ("", True),
        ("spin 7.00\nreg 1.25\nDone (2).", True),
        ("...\nreg 1.25\n...", True),
        ("spin ...\n...\nDone (2).\n...", True),
        ("spin 7.00\nreg 1.26\nDone (2).", False),
        ("spin 7.00\nDone (2).", False),
        ("spin 7.00\nreg 1.25", False),
        ("...\nreg 1.2\n...", False),
        ("...\nreg 1.25\n...\nspin 7.00\n...", False),
        ("spin ... Done (2).", False),
    ],
)
def test_output_may_be_trimmed_only_where_the_page_says_so(shown, fits):
    printed = "spin   7.00\nAdding up ... 40%, 7 s\nreg    1.25\n\nDone (2).\n"
    assert Step("any", shown).fits(printed) is fits


@pytest.mark.parametrize(
    ("command", "passes"),
    [
        ("true", True),
        ("false", False),
        ("false\n(exits with 1)", True),
        ("true\n(exits with 1)", False),
    ],
)
def test_a_command_must_exit_as_the_page_says(command, passes, tmp_path):
    [step] = steps_in(f"$ {command}\n")
    assert (run(step.script("printed"), tmp_path).returncode == 0) is passes
