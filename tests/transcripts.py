"""The docs' `console` blocks: commands after `$ `, each above what it prints.

Standard output and standard error are shown together. `...` stands for any lines when it has a
line to itself, and for any text within a line. A command with nothing beneath it is only run.
Beneath one that fails, the last line is such as `(exits with 3)`.
"""

import re
from dataclasses import dataclass

from tests.support import without_progress


@dataclass(frozen=True)
class Step:
    command: str
    shown: str
    code: int = 0

    def script(self, file):
        """Bash that runs it with its output in `file`, and stops at the wrong exit code."""
        return (
            f"code=0; {{ {self.command}\n}} > {file} 2>&1 || code=$?\n"
            f'if [ $code != {self.code} ]; then cat {file} >&2; echo "exit $code" >&2; exit 1; fi'
        )

    def fits(self, printed):
        pattern = "".join(
            r"(?:.*\n)*?" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + "\n"
            for line in _lines(self.shown) or ["..."]
        )
        lines = _lines(without_progress(printed))
        return bool(re.fullmatch(pattern, "".join(f"{line}\n" for line in lines)))


def steps_in(block):
    before, *parts = re.split(r"^\$ ((?:.*\\\n)*.*)\n", block, flags=re.M)
    assert not before, f"A console block starts with a command, not with {before!r}"
    return [_step(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]


def _step(command, beneath):
    failing = re.fullmatch(r"(.*)\(exits with (\d+)\)\s*", beneath, re.S)
    return Step(command, failing[1], int(failing[2])) if failing else Step(command, beneath)


def _lines(text):
    """A trimmed table may have narrower columns, so spacing is not compared."""
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]
