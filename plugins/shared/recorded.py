"""What ``meshfield plugins export`` fills in."""

RECORDED_COMMAND: list[str] = []
RECORDED_VERSION = "0.0.0"
