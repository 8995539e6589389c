"""Wait for the lifetime images of a running program, check them, and make iterates of them."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from pli_experiments import clock, progress
from pli_experiments.arrays import Floats
from pli_experiments.errors import InputError, ProgramError
from pli_experiments.files.images.stacks import UnexpectedStackError, read_stack
from pli_experiments.files.images.values import Image
from pli_experiments.reconstruction.problem import Iterate
from pli_experiments.reconstruction.programs.process import Process, ending_in_words

_MOST_UNREAD = 20  # images, after which a program is paused so that it cannot fill the disk
_USUAL_NS = (1e-3, 200.0)  # o-Ps lives 142 ns in a vacuum
_SHORTEST_NS, _LONGEST_NS = 1e-30, 1e30  # whose squares and inverses can still be summed


class Images:
    """The images that one process writes, in the way that it `returns` them."""

    def __init__(
        self,
        process: Process,
        suffix: str,
        shape: tuple[int, ...],
        returns: str,
        timeout_s: float | None,
    ) -> None:
        self._process, self._suffix, self._shape = process, suffix, shape
        self._returns, self._timeout_s, self._taken = returns, timeout_s or math.inf, 0

    @property
    def name(self) -> str:
        """Return what takes the place of {lifetime}: a file, or a pattern for printf."""
        if self._returns == "iterates":
            return f"{str(self._process.folder).replace('%', '%%')}/lifetime_%d{self._suffix}"
        return str(self._process.folder / f"lifetime{self._suffix}")

    def is_far_ahead(self) -> bool:
        """Say whether many images wait to be read."""
        return self._returns == "iterates" and self._path(self._taken + _MOST_UNREAD).exists()

    def __iter__(self) -> Iterator[Iterate]:
        return self._as_they_come() if self._returns == "iterates" else self._at_the_end()

    def _at_the_end(self) -> Iterator[Iterate]:
        if not self._wait(lambda: False):
            raise self._out_of_time()
        seconds, path = self._process.seconds(), Path(self.name)
        self._process.end()  # a child that was left behind may still write
        if not path.exists():
            raise self._missing(path)
        for rate_per_ns in self._rates(path):
            yield Iterate(rate_per_ns, left_out={}, seconds=seconds)

    def _as_they_come(self) -> Iterator[Iterate]:
        """An image is whole once the next one exists, or the program has ended."""
        while True:
            path, following = self._path(self._taken + 1), self._path(self._taken + 2)
            if not self._wait(following.exists):
                yield from self._last_in_time(path)
                return
            if not following.exists():
                self._process.end()
            if self._path(0).exists():
                raise self._process.failure("the program should number its images from 1, not 0")
            if path.exists():
                yield self._taken_from(path)
            elif not self._taken or self._unread():
                raise self._missing(path)
            else:
                return

    def _wait(self, is_ready: Callable[[], bool]) -> bool:
        """Wait for that, or until the program has ended well. False means the study's limit."""
        while not is_ready():
            status = self._process.wait_briefly()
            if status == 0 or is_ready():
                break
            if status is not None:
                raise self._process.failure(ending_in_words(status))
            self._check_timeout(self._process.seconds())
            if clock.seconds_left() <= 0:
                return False
            progress.note("waiting for the program")
        return True

    def _last_in_time(self, path: Path) -> Iterator[Iterate]:
        """No image follows the last one, which counts if it was closed and lacks nothing."""
        with clock.untimed():
            before = path.stat().st_ctime_ns if path.exists() else None
            is_closed = before is not None and not self._process.has_open(path)
            self._process.end()
        try:
            if is_closed and path.stat().st_ctime_ns == before and _ends_whole(path):
                yield self._taken_from(path)
        except ProgramError:
            pass  # the program writes it in several goes
        if not self._taken:
            raise self._out_of_time()

    def _taken_from(self, path: Path) -> Iterate:
        self._check_timeout(seconds := self._process.seconds(until_written=path))
        (rate_per_ns,) = self._rates(path)
        path.unlink()
        self._taken += 1
        return Iterate(rate_per_ns, left_out={}, seconds=seconds)

    def _rates(self, path: Path) -> Iterator[Floats]:
        stack = read_stack(path, "lifetime_ns", self._shape, is_single=self._returns != "stack")
        try:
            while True:
                with clock.untimed():
                    if (lifetime_ns := next(stack, None)) is None:
                        return
                    rate_per_ns = _as_rates(Image(path, lifetime_ns))
                yield rate_per_ns
        except InputError as error:
            is_stack = isinstance(error, UnexpectedStackError)
            advice = "; if these are iterations, give returns: stack" if is_stack else ""
            raise self._process.failure(f"the program's image is wrong: {error}{advice}") from error

    def _check_timeout(self, seconds: float) -> None:
        if seconds > self._timeout_s:
            raise self._process.failure(
                f"the program timed out, and was stopped after timeout_s={self._timeout_s:g}"
            )

    def _out_of_time(self) -> ProgramError:
        return self._process.failure("the program gave no image within time_limit_s")

    def _missing(self, path: Path) -> ProgramError:
        others = ", ".join(self._unread()[:3])
        instead = f", but {others}" if others else ""
        return self._process.failure(f"the program wrote no image {path.name}{instead}")

    def _unread(self) -> list[str]:
        return sorted(path.name for path in self._process.folder.glob("lifetime*"))

    def _path(self, number: int) -> Path:
        return Path(self.name % number)


def _ends_whole(path: Path) -> bool:
    """A text that is cut inside its last number would read well."""
    return path.suffix != ".csv" or path.read_bytes().endswith(b"\n")


def _as_rates(image: Image) -> Floats:
    lifetime_ns = image.values
    is_wrong = (lifetime_ns < 0) | (lifetime_ns > _LONGEST_NS)
    image.refuse(is_wrong, "a positive, finite lifetime in ns, or else NaN or 0 for no estimate")
    if not (has_estimate := lifetime_ns > _SHORTEST_NS).any():
        raise InputError(f"{image.path}: every pixel is NaN or 0, so it holds no lifetime")
    if not _USUAL_NS[0] < (median_ns := np.median(lifetime_ns[has_estimate])) < _USUAL_NS[1]:
        raise InputError(
            f"{image.path}: its median is {median_ns:.3g}, which no o-Ps lifetime is; write "
            "lifetimes in ns"
        )
    return 1 / np.where(has_estimate, lifetime_ns, np.nan)
