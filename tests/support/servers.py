"""Real servers on loopback, for as long as a block lasts."""

import contextlib
import logging
import os
import shlex
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

from werkzeug.serving import make_server

ROOT = Path(__file__).parents[2]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def serving(cache, command=(sys.executable, "app.py"), port=None, cwd=ROOT, **environment):
    """Gives the address and the process. `command` is told its port by `--port` and by `PORT`."""
    port = port or free_port()
    environment = os.environ | {"LFN_CACHE_DIR": str(cache), "PORT": str(port)} | environment
    shell = isinstance(command, str)
    arguments = command if shell else [*command, "--port", str(port)]
    with subprocess.Popen(
        arguments, shell=shell, cwd=cwd, env=environment, stdout=subprocess.DEVNULL
    ) as process:
        try:
            _wait_for(port, process)
            yield f"http://127.0.0.1:{port}/", process
        finally:
            process.terminate()


@contextlib.contextmanager
def serving_here(application, port):
    """Gives the address. With no process to start, this is ready at once."""
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    server = make_server("127.0.0.1", port, application, threaded=True)
    thread = threading.Thread(target=server.serve_forever, args=[0.05])
    thread.start()
    try:
        yield f"http://127.0.0.1:{port}/"
    finally:
        server.shutdown()
        thread.join()


def _wait_for(port, process):
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
            return
        time.sleep(0.05)
    raise RuntimeError("The server did not start.")


def hosting(cache, log=None, cgroup=None, **options):
    """`serving`, by the Procfile's command."""
    command = (ROOT / "Procfile").read_text().removeprefix("web: ").replace("0.0.0.0", "127.0.0.1")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    logged = f" 2>{shlex.quote(str(log))}" if log else ""
    joining = f"echo $$ >{shlex.quote(str(cgroup))}/cgroup.procs && " if cgroup else ""
    return serving(cache, f"{joining}exec {command.strip()}{logged}", PATH=path, **options)
