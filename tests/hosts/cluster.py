"""Hosts made of namespaces. Each has its own name, address, /dev/shm and /tmp, and reaches the others by a switch."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from dpdip._run.spawn import ONE_THREAD
from tests.ranks import ROOT

NAMES = ("host0", "host1", "host2")
# MPICH's two ways to a network, each held to TCP.
_ONLY_TCP = {"UCX_TLS": "tcp,self", "UCX_NET_DEVICES": "eth0", "FI_PROVIDER": "tcp", "MPIR_CVAR_NOLOCAL": "1"}

# In the place of ssh. Like that, it cannot tell that the command has ended while the link is cut.
_REMOTE_SHELL = """#!/bin/sh
[ "$1" = -x ] && shift
host=$1 && shift
setsid --wait nsenter --target "$(cat {folder}/$host.pid)" --net --mount --uts --ipc --wd sh -c "$*"
status=$?
while [ -e {folder}/$host.cut ]; do sleep 0.1; done
exit $status
"""


def _shell(line):
    subprocess.run(["sh", "-ec", line], check=True)


class Cluster:
    """Its `folder` is on a disk that all hosts see, and so is kept from the ranks: they work in their own /tmp."""

    def __init__(self, folder):
        assert os.getpid() == 1, "run .ci/hosts, which keeps all this from the machine's own network"
        self._folder, self._keepers = folder, {}
        (folder / "hosts").write_text("".join(f"10.0.0.{k + 1} {name}\n" for k, name in enumerate(NAMES)))
        (folder / "shell").write_text(_REMOTE_SHELL.format(folder=folder))
        (folder / "shell").chmod(0o755)
        _shell(f"mount --bind {folder}/hosts /etc/hosts; ip link add switch type bridge; ip link set switch up")
        for k, name in enumerate(NAMES):
            self._add(name, f"10.0.0.{k + 1}/24")

    def _add(self, name, address):
        (self.work(name)).mkdir()
        own = f"hostname {name}; mount -t tmpfs none /dev/shm; mount --bind {self.work(name)} /tmp; cd /tmp"
        command = ["unshare", "--net", "--mount", "--uts", "--ipc", "sh", "-ec", f"{own}; echo; exec sleep infinity"]
        self._keepers[name] = keeper = subprocess.Popen(command, stdout=subprocess.PIPE)
        assert keeper.stdout.readline()
        (self._folder / f"{name}.pid").write_text(str(keeper.pid))
        _shell(f"ip link add {name} type veth peer eth0 netns {keeper.pid}; ip link set {name} master switch up")
        inside = f"ip address add {address} dev eth0; ip link set eth0 up; ip link set lo up"
        _shell(f"nsenter --target {keeper.pid} --net sh -ec '{inside}'")

    def work(self, name=NAMES[0]):
        """The folder that this host works in."""
        return self._folder / name

    def start(self, arguments, seconds, **keywords):
        """dpdip, with a rank on each host. mpiexec runs on the first, and ends the job after so many seconds."""
        command = ["nsenter", "--target", self._keepers[NAMES[0]].pid, "--net", "--mount", "--uts", "--ipc", "--wd"]
        command += ["mpiexec", "-launcher", "ssh", "-launcher-exec", self._folder / "shell", "-hosts", ",".join(NAMES)]
        command += ["-n", len(NAMES), sys.executable, "-m", "dpdip", *arguments]
        environment = os.environ | ONE_THREAD | _ONLY_TCP | {"MPIEXEC_TIMEOUT": str(seconds), "PYTHONPATH": str(ROOT)}
        return subprocess.Popen(list(map(str, command)), env=environment, stdin=subprocess.DEVNULL, **keywords)

    def bytes_sent(self, name):
        return int(Path(f"/proc/{self._keepers[name].pid}/net/dev").read_text().split("eth0:")[1].split()[8])

    def cut(self, name):
        """At the switch, so that packets vanish and neither end is told."""
        (self._folder / f"{name}.cut").touch()
        _shell(f"ip link set {name} nomaster")

    def mend(self, name):
        (self._folder / f"{name}.cut").unlink(missing_ok=True)
        _shell(f"ip link set {name} master switch")

    def ranks(self, name):
        """The processes of dpdip that are alive on a host."""
        found, home = [], os.readlink(f"/proc/{self._keepers[name].pid}/ns/net")
        for process in Path("/proc").glob("[0-9]*"):
            try:
                words = (process / "cmdline").read_bytes().split(b"\0")
                if words[1:3] == [b"-m", b"dpdip"] and os.readlink(process / "ns/net") == home:
                    found.append(int(process.name))
            except OSError:  # it has just ended
                continue
        return found

    def kill(self, name):
        (rank,) = self.ranks(name)
        os.kill(rank, signal.SIGKILL)
