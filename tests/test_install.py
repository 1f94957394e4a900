"""The package runs from outside the checkout, installed from a wheel or from git."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

UV = shutil.which("uv", path=Path(sys.executable).parent)

pytestmark = [pytest.mark.install, pytest.mark.skipif(not UV, reason="`make install` provides uv")]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def install(requirement, folder):
    run(UV, "venv", "--python", sys.executable, "venv", cwd=folder)
    run(UV, "pip", "install", "--compile-bytecode", "--python", "venv", requirement, cwd=folder)
    return folder / "venv" / "bin" / "settlement"


def test_a_wheel_runs_the_demo_cleanly_and_twice(tmp_path, home):
    run(UV, "build", "--out-dir", tmp_path / "dist", cwd=ROOT)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    settlement = install(wheel, tmp_path)

    first = run(settlement, "demo", cwd=tmp_path)

    assert "reserve_charge" in first.stdout
    assert "settlement serve" in first.stdout
    for noise in ("Traceback", "Warning", "| INFO", "| WARNING", "| ERROR"):
        assert noise not in first.stdout + first.stderr
    assert list((home / "statements").rglob("*.html"))
    assert list((home / "invoices").rglob("*.pdf"))
    assert "[unusual-quantity:2024-07-17:LSE01]" in first.stdout
    assert "GEN01 earned $" in first.stdout
    # The wheel comes without extras, and the report's charts need one.
    assert "`studies` extra" in first.stderr
    assert "Fit to invoice: NO" not in run(settlement, "verify", cwd=tmp_path).stdout
    runs = run(settlement, "runs", cwd=tmp_path).stdout
    second = run(settlement, "demo", cwd=tmp_path).stdout
    assert second == re.sub(r"\nThe true-up was held.*\n(  .*\n)+", "", first.stdout)
    assert run(settlement, "runs", cwd=tmp_path).stdout == runs


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_an_install_from_git_runs_the_demo(tmp_path, home):
    settlement = install(f"ancillary-settlement[all] @ git+{ROOT.as_uri()}", tmp_path)
    assert "Invoices" in run(settlement, "demo", cwd=tmp_path).stdout
    assert "GEN01 earned $" in (home / "analysis.html").read_text()
    assert "regulation" in run(settlement, "study", "clear", "--help", cwd=tmp_path).stdout
