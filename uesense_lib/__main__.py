"""`python -m uesense_lib` is the `uesense` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
