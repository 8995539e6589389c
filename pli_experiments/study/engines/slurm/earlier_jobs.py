"""Recognise the jobs that a killed command has left in the queue."""

from contextlib import ExitStack
from functools import cache, cached_property
from pathlib import Path

from pli_experiments.errors import InputError
from pli_experiments.store.locks import writing
from pli_experiments.store.manifest import read_manifest
from pli_experiments.study.engines.slurm.arrays import SCRIPT, Array, stored
from pli_experiments.study.engines.slurm.commands import Row
from pli_experiments.study.tasks import Workplace


class EarlierJobs:
    """The jobs of the queue that belong to a run. Other folders are locked through `held`."""

    def __init__(self, workplace: Workplace, held: ExitStack) -> None:
        self._workplace, self._launcher = workplace, workplace.launcher_folder.resolve()
        self._held, self._stored = held, cache(stored)

    def is_own(self, row: Row) -> bool:
        """Say whether a job was submitted from the run's own folder."""
        script = Path(row.script)
        return script.name == SCRIPT and script.parent.parent == self._launcher

    def useful_array(self, row: Row) -> Array | None:
        """Return a job's array if the job computes only what this run would, and as it would."""
        script = Path(row.script)
        if script.name != SCRIPT or not (self.is_own(row) or self._may_be_former(script)):
            return None
        array = self._stored(script.parent)
        if not array or row.place >= len(array.record.keys):
            return None
        is_planned = self._planned.issuperset(array.record.keys[row.place])
        if not is_planned or (self._workplace.recompute and not array.record.recompute):
            return None
        return array if self.is_own(row) or self._take_over(array) else None

    @cached_property
    def _planned(self) -> set[str]:
        manifest = read_manifest(self._workplace.launcher_folder.parent)
        return {entry["key"] for entry in manifest["reconstructions"]}

    def _may_be_former(self, script: Path) -> bool:
        """Without an output_dir, the same command gets a new folder beside its former one."""
        return not self._workplace.is_named and script.parents[3:4] == self._launcher.parents[1:2]

    def _take_over(self, array: Array) -> bool:
        """Lock the folder of another run without a name, unless its command is still alive."""
        if array.record.is_named:
            return False
        try:
            self._held.enter_context(writing(array.folder.parents[1]))
        except (InputError, OSError):
            return False
        return True
