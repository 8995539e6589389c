"""`python -m pli_experiments` is `pli`."""

from pli_experiments.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
