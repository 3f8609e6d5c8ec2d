"""A one-node Slurm and a small disk, each in a Linux namespace of its own. Both need root."""

import os
import shlex
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from benchmarks.service.faults.runs import until

SYSTEM_PATH = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])
_SLURM_CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
AuthType=auth/none
CredType=cred/none
SlurmUser=root
SlurmdUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
MessageTimeout=3
KillWait=5
MinJobAge=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=node NodeAddr=127.0.0.1 NodeHostname={host} CPUs=8 State=UNKNOWN
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
PartitionName=main Nodes=node Default=YES State=UP GraceTime=60
PartitionName=urgent Nodes=node State=UP PriorityTier=2
"""


class _Namespace:
    """It lasts until this process closes it or ends."""

    def __init__(self, kind: str, setup: str) -> None:
        self._holder = subprocess.Popen(
            ["unshare", kind, "sh", "-ec", f"{setup}; echo ready; read _"],
            env=os.environ | {"PATH": SYSTEM_PATH},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout
        if not self._holder.stdout.readline():
            raise PermissionError(f"`unshare {kind}` is not allowed here")
        self.enter = ["nsenter", f"--target={self._holder.pid}", kind]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._holder.communicate()


class SmallDisk(_Namespace):
    """At `folder` for commands that `enter`, and at `outside` for this process."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        super().__init__("--mount", f"mount -t tmpfs -o size=16m small {shlex.quote(str(folder))}")
        self.folder, self.outside = folder, Path(f"/proc/{self._holder.pid}/root{folder}")

    def fill(self) -> None:
        """Take up whatever room there is now."""
        with suppress(OSError), (self.outside / "ballast").open("ab", buffering=0) as ballast:
            while True:
                ballast.write(bytes(2**16))

    def free(self) -> None:
        (self.outside / "ballast").unlink()


class Slurm(_Namespace):
    """It has eight CPUs and no accounting. With `env`, its commands work from outside."""

    def __init__(self, folder: Path) -> None:
        # Without a second address, name look-ups fail.
        super().__init__("--net", "ip link set lo up; ip address add 127.0.0.2/8 dev lo")
        self._folder = folder
        for name in ("state", "spool", "bin"):
            (folder / name).mkdir(parents=True)
        host = os.uname().nodename.partition(".")[0]
        (folder / "slurm.conf").write_text(_SLURM_CONF.format(host=host, folder=folder))
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        self._inside = [*self.enter, "env", f"SLURM_CONF={folder}/slurm.conf"]
        (calls := folder / "calls").touch()
        for program in ("sbatch", "squeue", "scancel", "scontrol"):
            (wrapper := folder / "bin" / program).write_text(
                f"#!/bin/sh\necho {program} >> {shlex.quote(str(calls))}\n"
                f'exec {shlex.join(self._command(program))} "$@"\n'
            )
            wrapper.chmod(0o755)
        self.env = os.environ | {"PATH": f"{folder}/bin{os.pathsep}{os.environ['PATH']}"}
        self.start_controller()
        self._node = self._daemon("slurmd", "-N", "node")
        try:
            until(lambda: "idle" in self.run("sinfo", "--noheader", "--format=%T"), 60)
        except BaseException:
            self.__exit__()
            raise

    def calls(self, program: str) -> int:
        """How often it has been called through `env`."""
        return (self._folder / "calls").read_text().split().count(program)

    def run(self, program: str, *words: str) -> str:
        command = [*self._command(program), *words]
        return subprocess.run(command, capture_output=True, text=True).stdout

    def jobs(self, states: str = "") -> list[str]:
        """The ids of those in these states; by default, of all that have not ended."""
        command = [*self._command("squeue"), "--noheader", "--format=%i"]
        command += [f"--states={states}"] * bool(states)
        return subprocess.check_output(command, text=True).split()

    def start_controller(self) -> None:
        self._controller = self._daemon("slurmctld")
        until(lambda: "UP" in self.run("scontrol", "ping"), 60)

    def stop_controller(self) -> None:
        self._controller.terminate()
        self._controller.wait()

    def __exit__(self, *_: object) -> None:
        self.run("scancel", "--partition=main")
        with suppress(subprocess.CalledProcessError, TimeoutError):
            until(lambda: not self.jobs(), 20)
        for daemon in (self._controller, self._node):
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(daemon.pid).children(recursive=True):
                    child.kill()
            daemon.kill()
            daemon.wait()
        super().__exit__()

    def _command(self, program: str) -> list[str]:
        return [*self._inside, shutil.which(program, path=SYSTEM_PATH) or program]

    def _daemon(self, program: str, *words: str) -> subprocess.Popen[bytes]:
        with (self._folder / f"{program}.log").open("ab") as log:
            return subprocess.Popen([*self._command(program), "-D", *words], stdout=log, stderr=log)
