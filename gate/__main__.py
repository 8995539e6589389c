"""Install GATE, simulate what is still missing, and write the report. `make gate` runs this."""

import argparse
from pathlib import Path

from gate import chunks
from gate.install import installed_python

DECAYS = 2e7  # which two cores simulate and compare within an hour


def main() -> None:
    """Run the validation. A missed target is a result, and no failure."""
    parser = argparse.ArgumentParser("python -m gate", description=__doc__)
    parser.add_argument("--decays", type=float, default=DECAYS, help="of each isotope, in GATE")
    parser.add_argument("--folder", type=Path, default=Path("outputs/gate"), help="for everything")
    parser.add_argument("--processes", type=int, default=2, help="of GATE at a time")
    given = parser.parse_args()
    if not (chunks.DECAYS <= given.decays <= 1e9 and given.processes > 0):
        parser.error(f"give {chunks.DECAYS:,} to 1e9 decays, and at least one process")
    folder = given.folder.expanduser().absolute()
    chunks.check_setup(folder)
    wanted = {isotope: chunks.chunks_of(folder, isotope, given.decays) for isotope in chunks.IONS}
    every = [chunk for each in wanted.values() for chunk in each]
    chunks.simulate_missing(every, installed_python(folder / "install"), given.processes)

    # These take seconds to import, which a wrong option should not have to wait for.
    from gate.measure import compared
    from gate.report import validation_report

    comparisons = [
        compared(isotope, [chunk.path for chunk in each], folder / "report" / isotope)
        for isotope, each in wanted.items()
    ]
    report = validation_report(comparisons, f"make gate DECAYS={given.decays:.0f}")
    report.write(folder / "report")
    print("\n".join(report.findings), f"Report: {folder / 'report' / 'report.html'}", sep="\n")


if __name__ == "__main__":
    main()
