"""Inside a host: run cases, and leave what each returned or raised for the tests to judge."""

import json
import os
import traceback
from pathlib import Path

FOLDER = Path(os.environ["HOST_TEST_FOLDER"])
JOB = json.loads((FOLDER / "job.json").read_text())
_results = {}


def record(name, work, *arguments):
    try:
        _results[name] = work(*arguments)
    except Exception:
        _results[name] = {"traceback": traceback.format_exc()}
    text = json.dumps(_results, default=lambda array: array.tolist())
    (FOLDER / "results.json").write_text(text)


def case(work):
    """Decorator: run the function now, and record it under its name."""
    record(work.__name__, work)


def mock_log():
    """The types of the messages that the mock engine has got."""
    log = Path(os.environ["MOCK_ENGINE_LOG"])
    return log.read_text().split() if log.exists() else []
