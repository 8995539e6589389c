"""Run GATE in chunks of about a minute, so that a validation which was stopped goes on."""

import hashlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from gate.install import environment

ACTIVITY_MBQ = 10.0
DECAYS = 500_000  # of a chunk
CHUNK_S = DECAYS / (1e6 * ACTIVITY_MBQ)
# Geant4's name of each ion, and its half-life in s, which hardly matters in a scan of seconds.
IONS = {"sc44": ("ion 21 44", 14_551), "i124": ("ion 53 124", 360_806)}
_SCRIPT = Path(__file__).with_name("scan.py")
_PHANTOM = Path(__file__).parent / "conf" / "phantom" / "chest.yaml"


@dataclass(frozen=True)
class Chunk:
    """One stretch of an isotope's scan. Each begins where the one before it ends."""

    folder: Path
    isotope: str
    number: int

    @property
    def path(self) -> Path:
        """Return the name of its singles."""
        return self.folder / self.isotope / f"singles_{self.number:04}.root"

    def simulate(self, python: Path) -> None:
        """Run GATE. The file gets its name only when it is complete."""
        partial, log = (
            self.path.with_name(f"partial_{self.number}.root"),
            self.path.with_suffix(".log"),
        )
        partial.parent.mkdir(parents=True, exist_ok=True)
        seed = 1 + len(IONS) * self.number + list(IONS).index(self.isotope)
        times_s = self.number * CHUNK_S, (self.number + 1) * CHUNK_S
        words = python, _SCRIPT, partial, *IONS[self.isotope], ACTIVITY_MBQ, *times_s, seed
        with log.open("w") as stream:
            command = ["nice", "-n", "19", *map(str, words)]
            ended = subprocess.run(command, stdout=stream, stderr=stream, env=environment())
        if ended.returncode:
            sys.exit(f"GATE failed; see {log}")
        partial.replace(self.path)
        print(f"  {self.path}", flush=True)


def chunks_of(folder: Path, isotope: str, decays: float) -> list[Chunk]:
    """List the chunks that hold about this many decays."""
    return [Chunk(folder, isotope, number) for number in range(max(round(decays / DECAYS), 1))]


def check_setup(folder: Path) -> None:
    """Refuse to go on with chunks that another script or another phantom made."""
    setup = _SCRIPT.read_bytes() + _PHANTOM.read_bytes() + f"{ACTIVITY_MBQ} {DECAYS}".encode()
    digest, noted = hashlib.sha256(setup).hexdigest(), folder / "setup.sha256"
    if any(folder.glob("*/singles_*.root")) and noted.exists() and noted.read_text() != digest:
        sys.exit(f"the scan has changed; remove the folders {' and '.join(IONS)} from {folder}")
    folder.mkdir(parents=True, exist_ok=True)
    noted.write_text(digest)


def simulate_missing(chunks: list[Chunk], python: Path, processes: int) -> None:
    """Simulate the chunks that have no file yet, with the isotopes in turn."""
    missing = sorted((each for each in chunks if not each.path.exists()), key=lambda c: c.number)
    print(f"GATE has {len(missing)} of {len(chunks)} chunks left to simulate", flush=True)
    with ThreadPoolExecutor(processes) as pool:
        list(pool.map(lambda chunk: chunk.simulate(python), missing))
