import io
import json
import re
import subprocess
import sys

import numba
import numpy as np
import pytest
from command import ROOT, succeeds
from typer.core import TyperCommand

from meshfield import __version__
from meshfield.cli import terminal
from meshfield.cli.compilation import MESSAGE, announce_compilation
from meshfield.cli.main import COMMANDS, build_command
from meshfield.options.declaring import flag
from meshfield.options.settings import OPTIONS


class Screen(io.StringIO):
    def isatty(self):
        return True


def progress_output(monkeypatch, stream, seconds, quiet=False):
    """What a steady job of `seconds` shows."""
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now)
    now = 0.0
    with terminal.working(quiet) as progress:
        for step in range(101):
            now = seconds * step / 100
            progress("Simulating", step / 100)
    return stream.getvalue()


def test_long_work_draws_a_bar_and_wipes_it(monkeypatch):
    shown = progress_output(monkeypatch, Screen(), 200)
    assert "\rSimulating [############------------]  50%, 1:40 left" in shown
    assert re.search(r"\r +\r$", shown) and "\n" not in shown


def test_a_log_gets_a_few_whole_lines(monkeypatch):
    shown = progress_output(monkeypatch, io.StringIO(), 21)
    assert "\r" not in shown and len(shown.splitlines()) == 4


@pytest.mark.parametrize("seconds, quiet", [(0.3, False), (200, True)])
def test_short_or_quiet_work_shows_nothing(monkeypatch, seconds, quiet):
    assert progress_output(monkeypatch, Screen(), seconds, quiet) == ""


@pytest.mark.slow
def test_only_a_real_compilation_of_ours_is_announced():
    def compiled(module):
        def double(x):
            return 2 * x

        double.__module__ = module
        return numba.njit(double)

    said = []
    warm = compiled("meshfield.example")
    warm(1)
    with announce_compilation(said.append):
        warm(1)
        compiled("elsewhere")(1)
        assert said == []
        warm(1.0)
        warm(1j)
    assert said == [MESSAGE]


def test_json_is_strict(capsys):
    terminal.print_json({"a": np.array([1.5, np.nan]), "b": (np.int64(2), np.inf)})
    assert json.loads(capsys.readouterr().out) == {"a": [1.5, None], "b": [2, None]}


def test_version():
    assert succeeds("--version").out == f"meshfield {__version__}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    assert succeeds(f"{name} -h").out.startswith(f"Usage: meshfield {name}")


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "plugins"])
@pytest.mark.parametrize("gives_all", [False, True])
def test_typer_would_convert_no_value(name, gives_all):
    command, words = build_command(name), []
    for each in command.params:
        if each.param_type_name == "argument":
            words += ["7"]
        elif each.required or gives_all:
            words += [each.opts[0]] if each.is_flag else [each.opts[0], "7"]

    def values(parse):
        context = command.context_class(command)
        parse(command, context, list(words))
        return {
            k: list(v) or None if isinstance(v, tuple) else v for k, v in context.params.items()
        }

    assert values(type(command).parse_args) == values(TyperCommand.parse_args)


def test_help_gives_each_option_one_line(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = succeeds("simulate --help").out
    for name, declared in OPTIONS.items():
        line = re.search(rf"^  (-\w, )?{flag(name)} .*\.$(?!\n   )", text, re.MULTILINE)
        lists_choices = declared.choices and declared.metavar.isalpha()
        expected = declared.choices if lists_choices else [declared.help]
        assert line and all(words in line[0] for words in expected), name


def test_the_manual_has_every_option():
    manual = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    assert [name for name in OPTIONS if not re.search(rf"{flag(name)}[ `]", manual)] == []


LOSES_AN_INTERRUPT = """
import ctypes, signal
from meshfield.cli import main

def compile_as_llvm_does(arguments):
    ctypes.CFUNCTYPE(None)(lambda: signal.default_int_handler(signal.SIGINT, None))()
    raise RuntimeError("no compiled object yet")

main._invoke = compile_as_llvm_does
main.main()
"""


def test_an_interrupt_that_the_compiler_swallows_is_still_an_interrupt():
    command = [sys.executable, "-c", LOSES_AN_INTERRUPT]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted. No half-written file is left.\n")
