"""As much of a container runtime as the manifests need: namespaces, mounts, a user, a network and its names."""

import os
import signal
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from image import Image, run

PATIENCE = 120  # Seconds. A loaded machine is no reason to fail.

# ROOT [SOURCE TARGET ro|rw]... -- COMMAND...
MOUNT_AND_RUN = """
root=$1; shift
mount --bind -o ro "$root" "$root"
mount -t proc proc "$root/proc"
while [ "$1" != -- ]; do mount --bind -o "$3" "$1" "$root$2"; shift 3; done
shift
exec "$@"
"""


def eventually(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"it never happened that {what}")
        time.sleep(0.1)


@dataclass
class Mount:
    source: Path
    target: str
    read_only: bool = True


class Network:
    """A bridge in the caller's network namespace, and a hosts file that all containers share."""

    def __init__(self, work: Path) -> None:
        run("ip", "-batch", "-", input="link set lo up\nlink add name hub address 02:00:00:00:00:01 up type bridge\n"
                                       "address add 10.0.0.1/24 dev hub\n")
        self.addresses: dict[str, str] = {}
        self.last = 1
        self.mounts = [Mount(work / "hosts", "/etc/hosts"), Mount(work / "nsswitch.conf", "/etc/nsswitch.conf")]
        (work / "hosts").touch()
        (work / "nsswitch.conf").write_text("hosts: files\n")

    def attach(self, host: str, pid: int) -> str:
        """Gives that process's namespace an address that nobody has had, under that name."""
        self.last += 1
        address = self.addresses[host] = f"10.0.0.{self.last}"
        run("ip", "link", "add", f"port{self.last}", "up", "master", "hub", "type", "veth",
            "peer", "name", "eth0", "netns", pid)
        run("nsenter", "--target", pid, "--net", "ip", "-batch", "-",
            input=f"link set lo up\nlink set eth0 up\naddress add {address}/24 dev eth0\n")
        # In place and of one length, since it is mounted and may be read at any moment.
        with self.mounts[0].source.open("r+") as hosts:
            hosts.write("".join(f"{ip} {name}\n" for name, ip in self.addresses.items()).ljust(2000, "\n"))
        return address


class Container:
    """Process 1 of its own namespaces, on a read-only image, as the image's user."""

    def __init__(self, image: Image, network: Network, host: str, command: list[str], env: dict[str, str],
                 mounts: list[Mount], log: Path) -> None:
        self.image, self.log = image, log
        self.env = dict(pair.split("=", 1) for pair in image.config["Env"]) | env
        words = []
        for mount in mounts + network.mounts + [Mount(Path(f"/dev/{n}"), f"/dev/{n}") for n in ("null", "urandom")]:
            target = image.root / mount.target[1:]
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                target.mkdir() if mount.source.is_dir() else target.touch()
            words += [str(mount.source), mount.target, "ro" if mount.read_only else "rw"]
        # It waits for a line, until its network is there.
        with log.open("a") as output:
            self.process = subprocess.Popen(
                ["unshare", "--mount", "--net", "--pid", "--kill-child", "sh", "-ec", "read -r _" + MOUNT_AND_RUN, "sh",
                 str(image.root), *words, "--", *self.inside(command)],
                stdin=subprocess.PIPE, stdout=output, stderr=output)
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        eventually("the container has a process", children.read_text)
        self.pid = int(children.read_text())
        self.address = network.attach(host, self.pid)
        assert self.process.stdin
        with self.process.stdin as go:
            go.write(b"\n")

    def inside(self, command: list[str]) -> list[str]:
        return ["setpriv", "--no-new-privs", "chroot", f"--userspec={self.image.config['User']}", str(self.image.root),
                "env", "-i", *(f"{name}={value}" for name, value in self.env.items()), *command]

    def exec(self, *command: str) -> str:
        return run("nsenter", "--target", self.pid, "--mount", "--net", "--pid", *self.inside(list(command)),
                   timeout=PATIENCE)

    def check_running(self) -> None:
        if self.process.poll() is not None:
            raise RuntimeError(f"the container of {self.log.stem} exited {self.process.returncode}")

    def stop(self) -> int:
        os.kill(self.pid, signal.SIGTERM)
        return self.process.wait(PATIENCE)

    def kill(self) -> None:
        if self.process.poll() is None:
            os.kill(self.pid, signal.SIGKILL)
            self.process.wait()
