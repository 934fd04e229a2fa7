"""Let a user cancel from ParaView's window, which takes no clicks while a filter runs."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable

_QT_APPLICATION = "_ZN16QCoreApplication4selfE"
_QT_KEYS_HELD = "_ZN15QGuiApplication22queryKeyboardModifiersEv"
_QT_CONTROL_SHIFT = 0x06000000
_WINDOWS_CONTROL_SHIFT = (0x11, 0x10)
_WINDOWS_HELD = 0x8000


def cancel_keys() -> Callable[[], bool] | None:
    """A test of whether Ctrl and Shift are held down, or None where there is no window."""
    if sys.platform == "win32":
        loaded = ctypes.windll.kernel32.GetModuleHandleW
        if not (loaded("Qt5Gui.dll") or loaded("Qt6Gui.dll")):
            return None
        state = ctypes.windll.user32.GetAsyncKeyState
        return lambda: all(state(key) & _WINDOWS_HELD for key in _WINDOWS_CONTROL_SHIFT)
    try:
        # ParaView ships no Python bindings for Qt, but this function is static and returns an int.
        program = ctypes.PyDLL(None)
        if not ctypes.c_void_p.in_dll(program, _QT_APPLICATION):
            return None
        held = program[_QT_KEYS_HELD]
    except (AttributeError, OSError, ValueError):
        return None
    return lambda: held() & _QT_CONTROL_SHIFT == _QT_CONTROL_SHIFT
