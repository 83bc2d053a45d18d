"""The topology of docker-compose.yml, as processes on loopback."""

import os
import secrets
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from tests.support.server import ROOT, Server, client_for, free_port, is_ready, wait_until

NGINX = shutil.which("nginx", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


@dataclass
class Fleet:
    url: str
    token: str
    replicas: list

    def client(self):
        return client_for(self.url, self.token)


@contextmanager
def running_fleet(folder, database):
    """The replicas start together, so on a new database they also race to migrate it."""
    token, port = secrets.token_hex(16), free_port()
    replicas = [Server(folder, database=database, token=token) for _ in range(2)]
    with ExitStack() as stack:
        for replica in replicas:
            replica.launch()
            stack.callback(replica.stop)
        for replica in replicas:
            replica.wait()
        proxy = stack.enter_context(_start_nginx(folder, port, replicas))
        stack.callback(proxy.terminate)
        fleet = Fleet(f"http://127.0.0.1:{port}", token, replicas)
        wait_until(lambda: proxy.poll() is not None or is_ready(fleet.url), "nginx answers")
        assert proxy.poll() is None, "nginx exited"
        yield fleet


def _start_nginx(folder, port, replicas):
    """With the shipped configuration, in which only addresses and the folder for scratch files are replaced."""
    local = {"/tmp/": f"{folder}/", "listen 8080": f"listen 127.0.0.1:{port}"}
    local |= {f"replica-{number}:8000": f"127.0.0.1:{replica.port}" for number, replica in enumerate(replicas, 1)}
    text = (ROOT / "deploy" / "nginx.conf").read_text()
    for shipped, replacement in local.items():
        assert shipped in text
        text = text.replace(shipped, replacement)
    (folder / "nginx.conf").write_text(text)
    # As one process it keeps our user, who alone may enter the folder.
    return subprocess.Popen(
        [NGINX, "-e", "stderr", "-c", folder / "nginx.conf", "-g", "daemon off; master_process off;"]
    )
