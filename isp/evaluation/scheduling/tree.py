"""A tree of tasks, handed to an executor a few at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from isp.evaluation.scheduling.executors import Executor


@dataclass
class Task:
    """`work(parent's result, *arguments)`, whose result goes to the children.

    A leaf has a `label`, under which its result is handed back. A root has no parent, and
    states the size of its frame in `pixels`.
    """

    work: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    children: list["Task"] = field(default_factory=list)
    label: Any = None
    pixels: int = 0

    def labels(self) -> Iterator[Any]:
        if self.label is not None:
            yield self.label
        for child in self.children:
            yield from child.labels()

    def prune(self, wanted: Callable[[Any], bool]) -> bool:
        """Drop whatever does not lead to a `wanted` label, and say whether anything is left."""
        self.children = [child for child in self.children if child.prune(wanted)]
        return bool(self.children) or (self.label is not None and wanted(self.label))


def run_trees(roots: Iterable[Task], executor: Executor) -> Iterator[tuple[Any, Any]]:
    """(label, result or exception) of every leaf, as they finish.

    The walk is depth first and takes a new root only when a worker would stand idle, so the
    frames in memory are those of a few shots, however many roots there are.
    """
    unopened = iter(roots)
    ready: list[tuple[Task, tuple[Any, ...], int]] = []
    finished: SimpleQueue[int] = SimpleQueue()
    running: dict[int, tuple[Task, Any, int]] = {}

    def has_room() -> bool:
        largest = max((pixels for *_, pixels in [*running.values(), *ready[-1:]]), default=0)
        return len(running) < executor.capacity(largest)

    def start_next() -> bool:
        if not ready:
            root = next(unopened, None)
            if root is None:
                return False
            ready.append((root, (), root.pixels))
        task, parent, pixels = ready.pop()
        future = executor.submit(task.work, *parent, *task.arguments)
        ticket = id(task)
        running[ticket] = task, future, pixels
        future.add_done_callback(lambda _: finished.put(ticket))
        return True

    def finish(task: Task, future: Any, pixels: int) -> list[tuple[Any, Any]]:
        if (error := executor.failure(future)) is not None:
            return [(label, error) for label in task.labels()]
        ready.extend((child, (future,), pixels) for child in reversed(task.children))
        return [] if task.label is None else [(task.label, future.result())]

    while True:
        while finished.empty() and has_room() and start_next():
            pass
        if not running:
            return
        yield from finish(*running.pop(finished.get()))
