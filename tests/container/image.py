"""Builds the image of cluster-configs/containers/Dockerfile with Buildah, which needs no Docker engine."""

import json
import os
import re
import resource
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parents[2]
CONTAINERS = SOURCE / "cluster-configs/containers"
BASE = "debian:13-slim"


def run(*command: object, **options: Any) -> str:
    """Returns what it printed, and raises unless it exits 0."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    if done.returncode != 0:
        raise RuntimeError(f"{command} exited {done.returncode}:\n{done.stdout[-8000:]}{done.stderr[-8000:]}")
    return done.stdout


@dataclass
class Image:
    root: Path
    config: dict[str, Any]  # As in the OCI's image format: User, Entrypoint, Env and so on.


def installed_closure(depends: str) -> list[str]:
    """Of this machine's packages: those that every Debian has, those of a Depends field, and all that they need."""
    fields = "${db:Status-Status}|${Package}|${binary:Package}|${Essential}|${Provides}|${Pre-Depends},${Depends}\n"
    rows = [line.split("|", 5) for line in run("dpkg-query", "--show", "--showformat", fields).splitlines()]
    rows = [row for row in rows if row[0] == "installed"]
    known = {name.split()[0]: row for row in rows for name in row[4].split(",") if name}
    known |= {row[1]: row for row in rows}
    wanted = [row[1] for row in rows if row[3] == "yes"] + ["apt", "passwd"] + depends.split(",")
    found: set[str] = set()
    while wanted:
        choices = re.findall(r"(?:^|\|)\s*([^\s:|]+)", wanted.pop())
        row = next((known[name] for name in choices if name in known), None)
        if row and row[2] not in found:
            found.add(row[2])
            wanted += row[5].split(",")
    return sorted(found)


def copy_base(root: Path, package: Path) -> None:
    """A small Debian of this machine's release, with just what the package asks for, so apt fetches nothing."""
    packages = installed_closure(run("dpkg-deb", "--field", package, "Depends"))
    listed = run("dpkg-query", "--listfiles", *packages).splitlines()
    # Some packages name /bin and /lib, which are links into /usr.
    paths = {os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
             for path in listed if path.startswith("/") and not re.match(r"/usr/share/(doc|info|locale|man)/", path)}
    paths |= {"/var/lib/dpkg/info/format"} | {f"/var/lib/dpkg/info/{name}.list" for name in packages}
    root.mkdir()
    run("sh", "-c", 'tar -C / -c --no-recursion -T - | tar -C "$0" -x', root,
        input="\n".join(sorted(path[1:] for path in paths if os.path.lexists(path))))
    (root / "var/lib/dpkg/status").write_text(run("dpkg-query", "--status", *packages))
    for name in ("passwd", "group"):
        shutil.copy(root / f"usr/share/base-passwd/{name}.master", root / "etc" / name)


def build_image(work: Path, build_tree: Path, whole: bool) -> Image:
    """Unless `whole`, the build tree's package stands in for the first stage, and nothing is compiled or fetched."""
    def buildah(*arguments: object) -> str:
        return run("buildah", "--root", work / "store", "--runroot", work / "run", "--storage-driver=vfs", *arguments,
                   env=os.environ | {"TMPDIR": str(work)}).strip()

    builder = buildah("from", "scratch")
    root = Path(buildah("mount", builder))
    root.rmdir()
    # Buildah would raise these limits, which root in a container may not.
    options = [f"--ulimit={name}={resource.getrlimit(kind)[0]}:{resource.getrlimit(kind)[1]}"
               for name, kind in (("nofile", resource.RLIMIT_NOFILE), ("nproc", resource.RLIMIT_NPROC))]
    if whole:
        run("debootstrap", "--variant=minbase", "trixie", root)
    else:
        out = work / "stage/out"
        run("cpack", "--config", build_tree / "CPackConfig.cmake", "-B", out,
            "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=zstd")
        copy_base(root, next(out.glob("ringkv_*.deb")))
        options += ["--build-context", f"build={out.parent}"]
    buildah("config", "--env", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", builder)
    buildah("commit", "--rm", builder, BASE)
    buildah("build", "--isolation=chroot", "--pull-never", *options, "-t", "ringkv",
            "-f", CONTAINERS / "Dockerfile", SOURCE)
    container = buildah("from", "--pull-never", "ringkv")
    return Image(Path(buildah("mount", container)), json.loads(buildah("inspect", container))["OCIv1"]["config"])
