"""The script of a reading process: it calls each function that comes, and sends the outcome.

While it works it sends a beat whenever Python has control. Silence means one long call into a
compiled library, which is how a damaged file hangs.
"""

import _thread
import contextlib
import faulthandler
import gc
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

BEAT, OUTCOME = b".", b"="

_BEAT_SECONDS = 0.2
_LONGEST_SILENCE_SECONDS = 900  # for when the parent has died, and so cannot end this


def _import_lightly() -> None:
    """Skip the two __init__ files that load Numba, and Dask: 130 MB and two seconds in all."""
    root = Path(__file__).parents[3]
    for name in ("lfn_core", "lfn_core.flows"):
        package = sys.modules[name] = types.ModuleType(name)
        package.__path__ = [str(root.joinpath(*name.split(".")))]
    sys.modules["dask"] = None  # type: ignore[assignment]


class _Pulse:
    def __init__(self, outcomes: BinaryIO) -> None:
        self._outcomes, self._working = outcomes, False
        signal.signal(signal.SIGINT, self._beat)  # Ctrl-C is the parent's business
        threading.Thread(target=self._prompt, daemon=True).start()

    def _prompt(self) -> None:
        while True:
            time.sleep(_BEAT_SECONDS)
            if self._working:
                _thread.interrupt_main()

    def _beat(self, *_: object) -> None:
        if self._working:
            faulthandler.dump_traceback_later(_LONGEST_SILENCE_SECONDS, exit=True)
            try:
                os.write(self._outcomes.fileno(), BEAT)
            except OSError:
                os._exit(1)

    @contextlib.contextmanager
    def beating(self) -> Iterator[None]:
        self._working = True
        self._beat()
        _end_with_parent(True)
        yield
        _end_with_parent(False)
        self._working = False
        faulthandler.cancel_dump_traceback_later()


def _end_with_parent(on: bool) -> None:
    """No request comes during work, so news of standard input is its end. SIGIO is fatal."""
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC * on)


def _outcome(work: Callable[[], Any]) -> bytes:
    """The value, the error and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            return pickle.dumps((work(), None, [warning.message for warning in caught]), 5)
        except Exception as error:
            plain = type(error).__module__ in ("builtins", "lfn_core.errors")
            sent = error if plain else RuntimeError(repr(error))
            return pickle.dumps((None, (sent, traceback.format_exc()), []))


def _serve() -> None:
    requests, outcomes = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    pulse = _Pulse(outcomes)
    gc.set_threshold(20_000)  # importing makes much that lasts, and little garbage
    _import_lightly()
    from lfn_core import machine

    with contextlib.suppress(OSError):  # if memory runs out, Linux is to end this process first
        Path("/proc/self/oom_score_adj").write_text("1000")
    for stream in (1, 2):  # libraries print there
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    while requests.peek(1):
        os.environ["LFN_MEMORY_MB"], request = pickle.load(requests)
        started = time.monotonic()
        with pulse.beating():
            outcome = _outcome(lambda: pickle.loads(request)())  # noqa: B023 - it is called at once
        outcomes.write(OUTCOME)
        outcomes.write(outcome)
        outcomes.flush()
        del request, outcome
        if time.monotonic() - started > _BEAT_SECONDS:  # it would double the time of a small frame
            machine.return_freed_memory()


if __name__ == "__main__":
    _serve()
    os._exit(0)
