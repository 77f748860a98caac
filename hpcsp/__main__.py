"""`python -m hpcsp` is the `hpcsp` command."""

from hpcsp.cli.main import main

raise SystemExit(main())
