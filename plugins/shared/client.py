"""Run requests on one long-lived ``meshfield serve`` process, without blocking the host."""

from __future__ import annotations

import atexit
import contextlib
import queue
import signal
import subprocess
import threading
import time
from collections import deque
from typing import IO, Any, cast

from .command import COMMAND_CURE, PluginError, child_environment, find_command
from .messages import (
    LONGEST_HEADER,
    PROTOCOL,
    Message,
    ProtocolError,
    VersionMismatch,
    complete_message,
    read_message,
    write_message,
)

START_SECONDS = 60.0
CANCEL_SECONDS = 2.0
POLL_SECONDS = 0.05


class Cancelled(PluginError):
    """The user stopped the run."""

    def __init__(self) -> None:
        super().__init__("Cancelled: the mesh is as it was.")


class _Ended(PluginError):
    """The process is gone, or of no further use."""


class _Process:
    """A child and its three pipes. Each pipe has a thread, so that none can block a run."""

    def __init__(self, command: list[str]) -> None:
        self.command = command
        try:
            self.child = subprocess.Popen(
                [*command, "serve"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=child_environment(),
                start_new_session=True,  # Ctrl-C in the host's terminal is for the host.
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise PluginError(f"Cannot start {command[0]}: {error}. {COMMAND_CURE}") from None
        self.outbox: queue.Queue[Message | None] = queue.Queue()
        self._inbox: queue.Queue[Message | ProtocolError | None] = queue.Queue()
        self._last_lines: deque[bytes] = deque(maxlen=6)
        self._greeted = False
        self._deadline = time.monotonic() + START_SECONDS
        self._log_thread = _in_background(self._keep_log, self.child.stderr)
        _in_background(self._receive, self.child.stdout)
        _in_background(self._send, self.child.stdin)

    def next_message(self) -> Message | None:
        """The next message, or None after a short wait."""
        try:
            received = self._inbox.get(timeout=POLL_SECONDS)
        except queue.Empty:
            if self._greeted or time.monotonic() < self._deadline:
                return None
            received = None
        if isinstance(received, Message):
            return received
        self.stop()
        raise _Ended(self._explain(received))

    def stop(self) -> None:
        self.outbox.put(None)
        self.child.kill()
        self.child.wait()

    def _explain(self, fault: ProtocolError | None) -> str:
        program = " ".join(self.command)
        if isinstance(fault, VersionMismatch):
            return (
                f"Version mismatch: this plugin speaks protocol {PROTOCOL}, but {program} speaks "
                f"protocol {fault.theirs}. Run 'meshfield plugins export DIR' with that command "
                "and install the plugin that it writes."
            )
        self._log_thread.join(1)
        log = b"".join(self._last_lines).decode(errors="replace").strip() or str(fault or "")
        said = f"\nIts last output: {log[-600:]}" if log else ""
        if not self._greeted:
            return f"{program} does not answer as meshfield does. {COMMAND_CURE}{said}"
        return (
            f"The meshfield engine ended in mid-run (status {self.child.returncode}). Run again "
            f"to restart it; if memory ran out, use a longer bandwidth.{said}"
        )

    def _keep_log(self, pipe: IO[bytes]) -> None:
        with pipe:
            while line := pipe.readline(LONGEST_HEADER):
                self._last_lines.append(line)

    def _receive(self, pipe: IO[bytes]) -> None:
        with pipe:
            try:
                # A wrapper script may print a banner before the engine starts.
                while (line := pipe.readline(LONGEST_HEADER)) and not line.startswith(b"{"):
                    self._last_lines.append(line)
                if line:
                    self._greeted = complete_message(line, pipe).header["type"] == "ready"
                while self._greeted and (message := read_message(pipe)):
                    self._inbox.put(message)
                self._inbox.put(None)
            except ProtocolError as fault:
                self._inbox.put(fault)

    def _send(self, pipe: IO[bytes]) -> None:
        if hasattr(signal, "pthread_sigmask"):  # A host that does not ignore SIGPIPE dies of it.
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
        with contextlib.suppress(OSError), pipe:  # The receiving end reports a dead child.
            while message := self.outbox.get():
                write_message(pipe, *message)


class Run:
    """One request under way. Call `wait` until it is true, and then `result`."""

    def __init__(self) -> None:
        self.stage = "Starting the engine"
        self.fraction = 0.0
        self.cancelled = False
        self._outcome: Message | Exception | None = None
        self._done = threading.Event()

    def wait(self, seconds: float | None = None) -> bool:
        """Whether the run has ended, after waiting at most `seconds` for that."""
        return self._done.wait(seconds)

    def cancel(self) -> None:
        """End the run at once. The engine stops in the background."""
        self.cancelled = True
        self._done.set()

    def finish(self, outcome: Message | Exception) -> None:
        self._outcome = outcome
        self._done.set()

    def result(self) -> Message:
        """The engine's answer. Raises `PluginError` where there is none."""
        self.wait()
        if self.cancelled:
            raise Cancelled()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return cast(Message, self._outcome)


class Engine:
    """Starts the process on first use, keeps it between runs, and restarts it if it has died."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        self._turn = threading.Lock()

    @property
    def pid(self) -> int | None:
        """The number of the running process, if there is one."""
        process = self._process
        return process.child.pid if process and process.child.poll() is None else None

    def submit(self, request: Message, command_setting: str = "") -> Run:
        """Start a run in the background."""
        run = Run()
        _in_background(self._work, run, request, find_command(command_setting))
        return run

    def close(self) -> None:
        """End the process. A later run starts a new one."""
        process, self._process = self._process, None
        if process:
            process.stop()

    def _work(self, run: Run, request: Message, command: list[str]) -> None:
        with self._turn:
            try:
                if not run.cancelled:
                    run.finish(self._exchange(run, request, command))
            except Exception as error:  # Handed to the host's thread, which is waiting.
                run.finish(error)

    def _exchange(self, run: Run, request: Message, command: list[str]) -> Message:
        kept = self._process
        if kept and kept.command == command and self.pid:
            try:
                return _converse(kept, run, request)
            except _Ended:
                # Only a process that died while idle gets a second try, not one that a job killed.
                if run.cancelled or run.stage != Run().stage or self._process is not kept:
                    raise
        self.close()
        self._process = _Process(command)
        return _converse(self._process, run, request)


def _converse(process: _Process, run: Run, request: Message) -> Message:
    process.outbox.put(request)
    give_up_at = None
    while True:
        if run.cancelled and give_up_at is None:
            process.outbox.put(Message({"type": "cancel"}, {}))
            give_up_at = time.monotonic() + CANCEL_SECONDS
        if give_up_at is not None and time.monotonic() > give_up_at:
            process.stop()
            raise Cancelled()
        reply = process.next_message()
        kind = reply.header["type"] if reply else None
        if reply and kind == "progress":
            run.stage, run.fraction = reply.header["stage"], reply.header["fraction"]
        elif reply and kind == "result":
            # An older engine would ignore the measurements, say, and give a plain field.
            if set(request.header.get("parts", ())) - set(reply.header.get("parts", ())):
                raise PluginError(
                    f"Version mismatch: {' '.join(process.command)} is older than this plugin. "
                    "Update meshfield, or install the plugin that it exports."
                )
            return reply
        elif reply and kind == "error":
            raise PluginError(reply.header["message"])
        elif kind == "cancelled":
            raise Cancelled()


def _in_background(work: Any, *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


ENGINE = Engine()
atexit.register(ENGINE.close)
