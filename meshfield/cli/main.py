"""The ``meshfield`` command: finds the subcommand, and turns every failure into one message."""

import gc
import os
import re
import signal
import sys
import warnings
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from meshfield import __version__
from meshfield.cli.help import GroupedCommand, short_usage
from meshfield.cli.terminal import note
from meshfield.errors import MeshfieldError, MeshfieldWarning, SettingError
from meshfield.options.table import OPTIONS

COMMANDS = (
    "simulate",
    "run",
    "preview",
    "info",
    "convert",
    "krige",
    "variogram",
    "covariance",
    "modes",
    "surrogates",
    "plugins",
    "doctor",
    "serve",
)
FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130
_MOST_ALIKE = 2
# A closed terminal and the stops of batch systems clean up as Ctrl-C does.
_STOPS = ("SIGTERM", "SIGHUP", "SIGXCPU", "SIGUSR1", "SIGUSR2")
_lost_interrupts: list[KeyboardInterrupt] = []


def _show_version(asked: bool) -> None:
    if asked:
        print(f"meshfield {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Gaussian random fields on any triangulated surface.

    Start with: meshfield simulate shell.ply -o shell.vtu --preview shell.png
    """


def build_command(only: str | None = None) -> Any:
    """The whole command line, or `only` one command of it, which is quicker to load.

    Each command is the function of its name in ``cli/<name>.py``, or that module's `app`.
    """
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    for name in [only] if only else COMMANDS:
        module = import_module(f"meshfield.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name, cls=GroupedCommand)(getattr(module, name))
    group: Any = typer.main.get_command(app)
    return group.commands[only] if only else group


def run(arguments: Sequence[str]) -> int:
    """Run the command line and return its exit status."""
    arguments = _complete_bare_fit(arguments) or ["--help"]
    with warnings.catch_warnings():
        _show_warnings_as_messages()
        try:
            status = _invoke(arguments) or 0
            sys.stdout.flush()
        except KeyboardInterrupt:
            status = INTERRUPTED
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python complains as it exits.
            return FAILED
        except Exception as error:
            if os.environ.get("MESHFIELD_DEBUG"):
                raise
            if _lost_interrupts:
                status = INTERRUPTED
            else:
                message, status = explain(error)
                note(f"Error: {message}")
    if status == INTERRUPTED:
        note("Interrupted. No half-written file is left.")
    return int(status)


def _invoke(arguments: list[str]) -> Any:
    only = arguments.pop(0) if arguments[0] in COMMANDS else None
    command, name = build_command(only), f"meshfield {only or ''}".strip()
    looks = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
    try:  # Typer's own `main` would take any EOFError for an interrupt.
        with command.make_context(name, arguments, **looks) as context:
            return command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code


def _stop(number: int, frame: Any) -> None:
    if number != signal.SIGTERM:  # A closing terminal sends two, and the second must not
        signal.signal(number, signal.SIG_IGN)  # cut the cleaning short.
    raise KeyboardInterrupt


def _keep_lost_interrupt(unraisable: Any) -> None:
    """An interrupt is lost if it lands in LLVM's call back to Python. The compiling then fails."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        _lost_interrupts.append(unraisable.exc_value)
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    """The console script."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    for number in (getattr(signal, name) for name in _STOPS if hasattr(signal, name)):
        if signal.getsignal(number) == signal.SIG_DFL:  # Under nohup, SIGHUP stays ignored.
            signal.signal(number, _stop)
    sys.unraisablehook = _keep_lost_interrupt
    # Idle BLAS threads would otherwise spin on the cores that ours need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Loading numba makes so many lasting objects that sweeping them, as it loads and again at
    # the exit, would be a fifth of a short run.
    gc.set_threshold(200_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def _complete_bare_fit(arguments: Sequence[str]) -> list[str]:
    """Let ``--fit`` stand without a model: typer has no options with optional values."""
    following = [*arguments[1:], "-"]
    return [
        "--fit=auto" if argument == "--fit" and after.startswith("-") else argument
        for argument, after in zip(arguments, following, strict=False)
    ]


def _show_warnings_as_messages() -> None:
    # An ensemble would repeat a warning for each file, with only the numbers changed.
    shown: defaultdict[str, set[str]] = defaultdict(set)

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        alike = shown[re.sub(r"\d[\d.,e+-]*", "", text := str(message))]
        if text not in alike and len(alike) < _MOST_ALIKE:
            alike.add(text)
            last = " (More like this are not shown.)" if len(alike) == _MOST_ALIKE else ""
            note(f"Warning: {text}{last}")

    if not os.environ.get("MESHFIELD_DEBUG"):
        warnings.simplefilter("ignore")
    warnings.simplefilter("always", MeshfieldWarning)
    warnings.showwarning = show


def explain(error: Exception) -> tuple[str, int]:
    """The message and the exit status for `error`."""
    if isinstance(error, MeshfieldError):
        return str(error), WRONG_USAGE if isinstance(error, SettingError) else FAILED
    if hasattr(error, "format_message") and hasattr(error, "exit_code"):  # Typer's parser.
        context = getattr(error, "ctx", None)
        path = context.command_path if context else "meshfield"
        message = " ".join(error.format_message().split())
        stop = "" if message.endswith((".", "?", ")")) else "."
        if other := OPTIONS.get(getattr(error, "option_name", "")[2:].replace("-", "_")):
            stop += f" It is an option of {', '.join(other.commands.split())}."
        elif context and not hasattr(context.command, "commands"):
            stop += f" The form is: {short_usage(context)}."
        return f"{message}{stop} See '{path} --help'.", error.exit_code
    if isinstance(error, MemoryError):
        return "Out of memory. Use a wider bandwidth, fewer --points or a smaller mesh.", FAILED
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Check the path and the free space.", FAILED
    return (
        f"meshfield failed unexpectedly ({type(error).__name__}: {error}). Please report this, "
        "with the traceback that MESHFIELD_DEBUG=1 shows.",
        FAILED,
    )
