"""Lists the commands in `--help` under the task that each serves."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Try it": ("demo", "sample", "sample-bill"),
    "Settle": ("check", "settle", "backfill", "schedule"),
    "Bill": ("holds", "statement", "invoice", "invoices", "deliver", "books", "journal"),
    "Check an amount": ("reconcile", "explain", "analyze", "diff", "verify"),
    "Track your own bills": ("bills", "accrual"),
    "Look up": (
        *("runs", "lines", "prices", "notices", "omissions", "rules"),
        *("report", "performance", "performers", "tests-due", "market-totals"),
    ),
    "Run the service": ("status", "serve", "token", "db"),
    "Design a market": ("study",),
}


class CommandsByTask(TyperGroup):
    """Typer's own panels need Rich, which is slow to load."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        room = formatter.width - width - 4
        for task, names in TASKS.items():
            rows = [(n.ljust(width), self.commands[n].get_short_help_str(room)) for n in names]
            with formatter.section(task):
                formatter.write_dl(rows)
