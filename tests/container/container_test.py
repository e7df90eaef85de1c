"""container_test.py BUILD_TREE [TEST]...

Runs nodes from the image, as kubernetes.yaml and compose.yaml say. With RINGKV_WHOLE_IMAGE set, the image is built from
the source on Debian 13, and not from the build tree's package.
"""

import ctypes
import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import tempfile
import unittest
from http.client import HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any

import redis  # type: ignore
import yaml  # type: ignore

from image import CONTAINERS, SOURCE, Image, build_image, run
from sandbox import Container, Mount, Network, eventually

SKIPPED = 77
CLONE_NEWNET = 0x40000000
MANIFEST = {(each["kind"], each["metadata"]["name"]): each["spec"]
            for each in yaml.safe_load_all((CONTAINERS / "kubernetes.yaml").read_text())}
SET = MANIFEST["StatefulSet", "ringkv"]
POD = SET["template"]["spec"]
[NODE] = POD["containers"]
PORTS = {port["name"]: port["containerPort"] for port in NODE["ports"]}


class Deployment(unittest.TestCase):
    work: Path
    image: Image
    network: Network

    def setUp(self) -> None:
        self.dir = Path(tempfile.mkdtemp(dir=self.work))

    def launch(self, host: str, command: list[str], env: dict[str, str], mounts: list[Mount]) -> Container:
        container = Container(self.image, self.network, host, command, env, mounts, self.work / f"{host}.log")
        self.addCleanup(container.kill)
        return container


class Kubernetes(Deployment):
    def make_secret(self) -> None:
        """With the manual's commands."""
        manual = (SOURCE / "docs/containers.md").read_text()
        [commands] = re.findall(r"^cluster-configs/make-credentials.*\nkubectl create secret .*", manual, re.MULTILINE)
        kubectl = 'kubectl() { mkdir "secret-$4"; for f in "${@:5}"; do cp "${f#--from-file=}" "secret-$4"; done; }'
        run("bash", "-ec", f'{kubectl}\n"$0"/{commands}', SOURCE, cwd=self.dir)

    def volume(self, pod: str, name: str) -> Path:
        """Belongs to root and to the pod's fsGroup."""
        secrets = [each["secret"] for each in POD["volumes"] if each["name"] == name and "secret" in each]
        path = self.dir / (f"secret-{secrets[0]['secretName']}" if secrets else f"{name}-{pod}")
        if not secrets:
            path.mkdir(exist_ok=True)
        for file in path.iterdir() if secrets else []:
            file.chmod(secrets[0]["defaultMode"])
            os.chown(file, 0, POD["securityContext"]["fsGroup"])
        os.chown(path, 0, POD["securityContext"]["fsGroup"])
        path.chmod(0o2775)
        return path

    def start(self, ordinal: int) -> Container:
        name = f"ringkv-{ordinal}"
        fields = {"metadata.name": name, "metadata.namespace": "default",
                  "metadata.labels['topology.kubernetes.io/zone']": f"zone{ordinal % 3}"}
        env: dict[str, str] = {}

        def expand(text: str) -> str:
            return re.sub(r"\$\((\w+)\)", lambda match: env[match[1]], text)

        for each in NODE["env"]:
            env[each["name"]] = (expand(each["value"]) if "value" in each
                                 else fields[each["valueFrom"]["fieldRef"]["fieldPath"]])
        mounts = [Mount(self.volume(name, each["name"]), each["mountPath"], each.get("readOnly", False))
                  for each in NODE["volumeMounts"]]
        cgroup = self.dir / "cgroup"
        cgroup.mkdir(exist_ok=True)
        (cgroup / "memory.max").write_text(run("numfmt", "--from=auto", NODE["resources"]["limits"]["memory"]))
        return self.launch(f"{name}.{SET['serviceName']}.default.svc",
                           self.image.config["Entrypoint"] + [expand(word) for word in NODE["args"]], env,
                           mounts + [Mount(cgroup, "/sys/fs/cgroup")])

    def probe(self, pod: Container, kind: str) -> bool:
        """As a kubelet does it: by address, with no credential, and trusting any certificate."""
        pod.check_running()
        request = NODE[kind]["httpGet"]
        self.assertEqual(request["scheme"], "HTTPS")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = HTTPSConnection(pod.address, PORTS[request["port"]], timeout=NODE[kind]["timeoutSeconds"],
                                     context=context)
        try:
            connection.request("GET", request["path"])
            return 200 <= connection.getresponse().status < 400
        except (OSError, HTTPException):
            return False
        finally:
            connection.close()

    def await_probes(self, pod: Container) -> None:
        for kind in ("startupProbe", "readinessProbe", "livenessProbe"):
            eventually(f"the {kind} passes", lambda: self.probe(pod, kind))

    def count(self, pod: Container) -> int:
        """As an application does it, to which the service has given that pod."""
        [port] = [each for each in MANIFEST["Service", "ringkv"]["ports"] if each["port"] == 6379]
        secret = self.dir / "secret-ringkv"
        with redis.Redis(pod.address, PORTS[port["targetPort"]], password=(secret / "password").read_text().strip(),
                         ssl=True, ssl_ca_certs=str(secret / "ca.pem"), ssl_check_hostname=False) as client:
            return int(client.incr("count"))

    def status(self, pod: Container, members: int) -> dict[str, Any]:
        pod.exec("kvctl", "cluster", "wait", "--members", str(members))
        return dict(json.loads(pod.exec("kvctl", "status", "--json")))

    def test_pods_found_a_cluster_restart_on_new_addresses_grow_and_replace_a_volume(self) -> None:
        # What the test does in the place of Kubernetes rests on these.
        self.assertEqual(SET["podManagementPolicy"], "Parallel")
        self.assertTrue(MANIFEST["Service", SET["serviceName"]]["publishNotReadyAddresses"])
        self.make_secret()
        pods = [self.start(0)]
        eventually("a lone pod has started", lambda: self.probe(pods[0], "startupProbe"))
        self.assertTrue(self.probe(pods[0], "livenessProbe"))
        self.assertFalse(self.probe(pods[0], "readinessProbe"))
        self.assertRegex(Path(f"/proc/{pods[0].pid}/status").read_text(), r"Uid:(\t7400){4}\n(?s:.*)CapEff:\t0+\n")
        self.assertIn("storage.memory is 448", pods[0].log.read_text())

        pods += [self.start(ordinal) for ordinal in range(1, SET["replicas"])]
        for pod in pods:
            self.await_probes(pod)
        self.assertEqual([self.count(pod) for pod in pods], [1, 2, 3])
        cluster = self.status(pods[0], 3)["cluster_id"]

        for turn, ordinal in enumerate((2, 1, 0)):
            self.assertEqual(pods[ordinal].stop(), 0)
            self.assertEqual(self.count(pods[ordinal - 1]), 4 + turn)
            pods[ordinal] = self.start(ordinal)
            self.await_probes(pods[ordinal])

        pods.append(self.start(3))
        self.await_probes(pods[3])
        self.status(pods[3], 4)
        self.assertEqual(self.count(pods[3]), 7)

        pods[0].kill()
        shutil.rmtree(self.volume("ringkv-0", "data"))
        pods[0] = self.start(0)
        self.await_probes(pods[0])
        status = self.status(pods[0], 4)
        self.assertEqual(status["cluster_id"], cluster)
        self.assertEqual(sorted(node["zone"] for node in status["nodes"]), ["zone0", "zone0", "zone1", "zone2"])
        self.assertEqual(self.count(pods[0]), 8)
        pods[0].exec("kvctl", "cluster", "verify")
        pods[0].exec("sh", "-c", "kvctl backup - | kvctl restore --dry-run -")
        pods[0].exec("sh", "-c", "kill -HUP 1")
        eventually("it reloads", lambda: "reloaded" in pods[0].log.read_text())


class Compose(Deployment):
    def start(self, name: str, service: dict[str, Any]) -> Container:
        mounts = []
        for volume, target in (each.split(":") for each in service["volumes"]):
            run("cp", "-a", self.image.root / target[1:], self.dir / volume)  # As Docker fills a new volume.
            mounts.append(Mount(self.dir / volume, target, read_only=False))
        return self.launch(name, service["entrypoint"] + service["command"], service["environment"], mounts)

    def test_services_found_a_cluster_and_become_healthy(self) -> None:
        services = yaml.safe_load((CONTAINERS / "compose.yaml").read_text())["services"]

        def is_healthy(name: str) -> bool:
            nodes[name].check_running()
            try:
                nodes[name].exec(*services[name]["healthcheck"]["test"][1:])
                return True
            except RuntimeError:
                return False

        nodes = {"node1": self.start("node1", services["node1"])}
        eventually("the first has said something", nodes["node1"].log.read_text)
        self.assertFalse(is_healthy("node1"))
        nodes |= {name: self.start(name, service) for name, service in services.items() if name not in nodes}
        for name in services:
            eventually(f"{name} is healthy", lambda: is_healthy(name))
        [port] = [each.split(":")[2] for each in services["node1"]["ports"] if each.startswith("127.0.0.1:7501:")]
        run("redis-cli", "-h", nodes["node1"].address, "-p", port, "set", "greeting", "hello")
        self.assertEqual(nodes["node3"].exec("kvctl", "get", "greeting").strip(), "hello")


def main() -> int:
    # As process 1 of its own mounts and processes, so that however it ends, it leaves neither behind.
    if os.getpid() != 1:
        unshare = ["unshare", "--mount", "--pid", "--kill-child", "--mount-proc"]
        if subprocess.run(unshare + ["--net", "true"], capture_output=True).returncode != 0:
            print("SKIPPED: container_test: namespaces need root")
            return SKIPPED
        with tempfile.TemporaryDirectory(prefix="ringkv-container-") as work:
            return subprocess.run(["setpriv", "--pdeathsig=KILL", *unshare, sys.executable, "-B", *sys.argv],
                                  env=os.environ | {"TMPDIR": work}).returncode
    os.umask(0o022)
    Deployment.work = Path(tempfile.gettempdir())
    Deployment.image = build_image(Deployment.work, Path(sys.argv[1]), bool(os.environ.get("RINGKV_WHOLE_IMAGE")))
    if ctypes.CDLL(None).unshare(CLONE_NEWNET) != 0:
        raise OSError("cannot make a network namespace")
    Deployment.network = Network(Deployment.work)
    if unittest.main(argv=sys.argv[1:], exit=False, verbosity=2).result.wasSuccessful():
        return 0
    for log in sorted(Deployment.work.glob("*.log")):
        print(f"---- The log of {log.stem}\n{log.read_text()[-6000:]}")
    return 1


if __name__ == "__main__":
    sys.exit(main())
