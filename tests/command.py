"""Run the command as a user would, in this process or in one of its own."""

import io
import json
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from meshfield.cli.main import run

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_meshes"
COMMAND = [sys.executable, "-m", "meshfield"]


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def meshfield(line, *more):
    """Run ``meshfield LINE MORE...``; `line` is split as a shell would split it."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = run([*shlex.split(line), *map(str, more)])
    return Outcome(status, out.getvalue(), err.getvalue())


def succeeds(line, *more):
    outcome = meshfield(line, *more)
    assert outcome.status == 0, outcome.err
    return outcome


def fails(status, line, *more):
    """The one error message of a command that must exit with `status`."""
    outcome = meshfield(line, *more)
    messages = [text for text in outcome.err.splitlines() if text.startswith("Error: ")]
    assert (outcome.status, len(messages), outcome.out) == (status, 1, ""), outcome
    assert "unexpectedly" not in outcome.err
    return messages[0]
