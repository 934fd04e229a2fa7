"""``python -m meshfield`` is the command."""

from meshfield.cli.main import main

if __name__ == "__main__":
    main()
