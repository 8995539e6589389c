"""Start a real Slurm of one node for the tests. It needs root and the Debian packages below.

The cluster has its own network with nothing but loopback, so a command inside it can reach no other
cluster. It has its own process numbers too, so all of its daemons and jobs end with it.

    python tests/slurm_cluster.py make test-slow    share one cluster among the tests of a command
    python tests/slurm_cluster.py --enter bash      try things by hand
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

SHARED = "PLI_TEST_SLURM"  # names the folder of a cluster that this file has started
PACKAGES = {
    "slurmctld": "slurmctld",
    "slurmd": "slurmd",
    "sbatch": "slurm-client",
    "munged": "munge",
    "ip": "iproute2",
    "nsenter": "util-linux",
}
ACCOUNTING_PACKAGES = {
    "slurmdbd": "slurmdbd",
    "mariadbd": "mariadb-server-core",
    "my_print_defaults": "mariadb-client-core",
}
_PATH = f"{os.environ['PATH']}{os.pathsep}/usr/sbin{os.pathsep}/sbin"
_PATIENCE_S = 600
_SETTINGS = {
    "ClusterName": "pli",
    "SlurmctldHost": "localhost(127.0.0.1)",
    "SlurmUser": "root",
    "AuthInfo": "socket={folder}/munge.socket,cred_expire=30",
    "StateSaveLocation": "{folder}/state",
    "SlurmdSpoolDir": "{folder}/spool",
    "SlurmctldPidFile": "{folder}/slurmctld.pid",
    "SlurmdPidFile": "{folder}/slurmd.pid",
    "MailProg": "/bin/true",
    "ProctrackType": "proctrack/linuxproc",  # needs no control groups
    "SelectType": "select/cons_tres",
    "SelectTypeParameters": "CR_CPU_Memory",
    "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
    "PreemptType": "preempt/partition_prio",
    "PreemptMode": "REQUEUE",
    "MinJobAge": "7200",  # the tests read the history from squeue
    "KillWait": "5",
    "SlurmdTimeout": "0",  # a busy machine is no failed node
    "BatchStartTimeout": "600",
    "SlurmdParameters": "config_overrides",  # the node may claim more than the machine has
    "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=32 RealMemory=64000",
}
_ACCOUNTING = {
    "AccountingStorageType": "accounting_storage/slurmdbd",
    "AccountingStorageHost": "localhost",
    "AccountingStoragePass": "{folder}/munge.socket",
    "AccountingStorageEnforce": "associations,limits",
}
_DATABASE = {
    "DbdHost": "localhost",
    "AuthInfo": "socket={folder}/munge.socket",
    "PidFile": "{folder}/slurmdbd.pid",
    "StorageType": "accounting_storage/mysql",
    "StorageHost": "127.0.0.1",
    "StorageUser": "root",
}
_PARTITIONS = (
    "usual Default=YES MaxTime=120",
    "fragile PreemptMode=CANCEL",
    "urgent PriorityTier=2 PreemptMode=OFF",
    "closed State=DOWN",
)
# This is the first process of the namespaces. It ends when its input closes, even if the tests are
# killed. With only 127.0.0.1, the resolver gives Slurm no IPv4 address to listen on.
_FIRST_PROCESS = """
set -e
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo
munged --force --key-file=munge.key --socket="$PWD/munge.socket" --pid-file=munged.pid \
    --seed-file=munged.seed --log-file=munged.log
set +e
echo ready
while read -r command; do $command </dev/null >>"${command%% *}.log" 2>&1 & done
"""


class UnavailableError(RuntimeError):
    pass


def wait_until(condition, patience_s=_PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never came true")
        time.sleep(0.2)
    return value


class Cluster:
    def __init__(self, folder, first_process=None):
        self.folder, self._first_process = Path(folder), first_process

    @property
    def environment(self):
        foreign = ("SLURM_", "SBATCH_", "SQUEUE_", "SCANCEL_", "SCONTROL_", "SINFO_", "SRUN_")
        kept = {key: value for key, value in os.environ.items() if not key.startswith(foreign)}
        return kept | {"SLURM_CONF": str(self.folder / "slurm.conf"), "PATH": _PATH}

    def inside(self, *words):
        """Return the command that runs these words in the cluster's network."""
        holder = (self.folder / "holder.pid").read_text()
        return ["nsenter", f"--target={holder}", "--net", "--uts", *map(str, words)]

    def ask(self, *words, check=True):
        done = subprocess.run(
            self.inside(*words), env=self.environment, capture_output=True, text=True
        )
        assert not (check and done.returncode), done.stderr
        return done.stdout.strip()

    def start_daemon(self, command):
        print(command, file=self._first_process.stdin, flush=True)

    def start_controller(self):
        self.start_daemon("slurmctld -D")
        wait_until(lambda: self._has_started("slurmctld", "scontrol", "ping", shows="is UP"))

    def stop_controller(self):
        self.ask("scontrol", "shutdown", "slurmctld")
        wait_until(lambda: not (self.folder / "slurmctld.pid").exists())

    def start_node(self):
        self.start_daemon("slurmd -D -N localhost")
        wait_until(lambda: self._has_started("slurmd", "sinfo", "--format=%t", shows="idle"))

    def start_accounting(self):
        options = ["--no-defaults", "--user=root", f"--datadir={self.folder}/database"]
        options += ["--skip-name-resolve", "--innodb-flush-log-at-trx-commit=0"]
        self.ask("mariadb-install-db", *options)
        options += ["--skip-grant-tables", "--bind-address=127.0.0.1"]
        self.start_daemon(f"mariadbd {' '.join(options)} --socket={self.folder}/database.socket")
        wait_until((self.folder / "database.socket").exists)
        self.configure("slurmdbd.conf", _DATABASE)
        self.start_daemon("slurmdbd -D")
        wait_until(lambda: self._has_started("slurmdbd", "sacctmgr", "show", "qos", shows="normal"))
        self.ask("sacctmgr", "--immediate", "add", "cluster", _SETTINGS["ClusterName"])

    def configure(self, name, settings, more=()):
        lines = [f"{key}={value}".format(folder=self.folder) for key, value in settings.items()]
        (self.folder / name).touch(0o600)
        (self.folder / name).write_text("\n".join([*lines, *more]) + "\n")

    def _has_started(self, daemon, *question, shows):
        log = self.folder / f"{daemon}.log"
        if log.exists() and "fatal:" in log.read_text():
            raise UnavailableError(f"{daemon} did not start: {log.read_text()[-500:]}")
        return shows in self.ask(*question, check=False)


@contextmanager
def started(has_accounting=False, **settings):
    """Yield a new cluster, whose slurm.conf also has these settings."""
    packages = PACKAGES | (ACCOUNTING_PACKAGES if has_accounting else {})
    if missing := [name for tool, name in packages.items() if not shutil.which(tool, path=_PATH)]:
        raise UnavailableError(f"the test cluster needs the packages {', '.join(missing)}")
    if os.geteuid():
        raise UnavailableError("only root can start the test cluster")
    # The path of a socket must be short, so this is not one of pytest's folders.
    with tempfile.TemporaryDirectory(prefix="pli-slurm-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        for each in ("state", "spool"):
            (folder / each).mkdir()
        namespaces = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"]
        with subprocess.Popen(
            [*namespaces, "bash", "-c", _FIRST_PROCESS],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=Cluster(folder).environment,
            text=True,
            start_new_session=True,
        ) as first:
            said = []
            for line in first.stdout:
                if line == "ready\n":
                    break
                said.append(line.strip())
            else:
                raise UnavailableError(f"the test cluster did not start: {' '.join(said)}")
            (folder / "holder.pid").write_text(str(first.pid))
            cluster = Cluster(folder, first)
            settings = _SETTINGS | (_ACCOUNTING if has_accounting else {}) | settings
            partitions = [f"PartitionName={each} Nodes=localhost" for each in _PARTITIONS]
            cluster.configure("slurm.conf", settings, partitions)
            if has_accounting:
                cluster.start_accounting()
            cluster.start_controller()
            cluster.start_node()
            yield cluster


def main(words):
    try:
        with started() as cluster:
            if words[0] == "--enter":
                return subprocess.call(cluster.inside(*words[1:]), env=cluster.environment)
            return subprocess.call(words, env=os.environ | {SHARED: str(cluster.folder)})
    except UnavailableError as error:
        return f"error: {error}"


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
