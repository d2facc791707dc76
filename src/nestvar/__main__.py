"""``python -m nestvar`` is the ``nestvar`` command."""

from nestvar.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
