"""Carries out independent runs, here or in other processes, with the same results either way."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from tocsin.evolve.search import Candidate, Run
from tocsin.schemas.errors import TocsinError

Progress = Callable[[int, int, float], None]
"""Is given the run and the generation, each from 1, and that run's best fitness so far."""

_shared: dict[str, Any] = {}


def evolve_all(runs: Sequence[Run], jobs: int, progress: Progress | None) -> list[Candidate]:
    report = progress or (lambda run, generation, fitness: None)
    if min(jobs, len(runs)) == 1:
        return [run.evolve(partial(report, number)) for number, run in enumerate(runs, 1)]
    # Forking is unsafe once polars has started its threads.
    context = multiprocessing.get_context("spawn")
    news, stop = context.SimpleQueue(), context.Event()
    with ProcessPoolExecutor(min(jobs, len(runs)), context, _join, (news, stop)) as pool:
        futures = [pool.submit(_work, number, run) for number, run in enumerate(runs, 1)]
        try:
            while wait(futures, timeout=0.05).not_done or not news.empty():
                while not news.empty():
                    report(*news.get())
            return [future.result() for future in futures]
        except BrokenProcessPool:
            raise TocsinError(
                "A search process ended early, perhaps for want of memory. Try one job. In a script, put the call "
                'under `if __name__ == "__main__":`.'
            ) from None
        finally:
            stop.set()
            # A worker blocked on a full queue would never see the signal to stop.
            while not news.empty():
                news.get()


def _join(news: object, stop: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _shared.update(news=news, stop=stop)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(number: int, run: Run) -> Candidate:
    def report(generation: int, fitness: float) -> None:
        if _shared["stop"].is_set():
            raise InterruptedError
        _shared["news"].put((number, generation, fitness))

    return run.evolve(report)
