import typer

from flows.__main__ import app


def test_help_lists_every_command_once_under_a_task(cli):
    tasks = cli("--help").out.partition("Try it:")[2]
    listed = [line.split()[0] for line in tasks.splitlines() if line.startswith("  ")]
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
