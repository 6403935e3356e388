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
    states the size of its frame in `pixels`. Once all that lies below a task has been handed back,
    the next of its `waves` gives it further children.
    """

    work: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    children: list["Task"] = field(default_factory=list)
    label: Any = None
    pixels: int = 0
    waves: Iterator[list["Task"]] = field(default_factory=lambda: iter(()))

    def labels(self) -> Iterator[Any]:
        if self.label is not None:
            yield self.label
        for child in self.children:
            yield from child.labels()

    def prune(self, wanted: Callable[[Any], bool]) -> bool:
        """Drop whatever does not lead to a `wanted` label, and say whether anything is left."""

        def pruned(tasks: list[Task]) -> list[Task]:
            return [task for task in tasks if task.prune(wanted)]

        self.waves = filter(None, map(pruned, self.waves))
        self.children = pruned(self.children) or next(self.waves, [])
        return bool(self.children) or (self.label is not None and wanted(self.label))


@dataclass
class _Node:
    """A task on its way. `open` counts its children that have work left, at any depth."""

    task: Task
    parent: "_Node | None"
    pixels: int
    future: Any = None
    open: int = 0


def run_trees(roots: Iterable[Task], executor: Executor) -> Iterator[tuple[Any, Any]]:
    """(label, result or exception) of every leaf, as they finish.

    The walk is depth first and takes a new root only when a worker would stand idle, so the
    frames in memory are those of a few shots, however many roots there are.
    """
    unopened = iter(roots)
    ready: list[_Node] = []
    finished: SimpleQueue[int] = SimpleQueue()
    running: dict[int, _Node] = {}

    def has_room() -> bool:
        largest = max((node.pixels for node in [*running.values(), *ready[-1:]]), default=0)
        return len(running) < executor.capacity(largest)

    def start_next() -> bool:
        if not ready:
            root = next(unopened, None)
            if root is None:
                return False
            ready.append(_Node(root, None, root.pixels))
        node = ready.pop()
        parent = [node.parent.future] if node.parent else []
        node.future = executor.submit(node.task.work, *parent, *node.task.arguments)
        ticket = id(node)
        running[ticket] = node
        node.future.add_done_callback(lambda _: finished.put(ticket))
        return True

    def finish(node: _Node) -> Iterator[tuple[Any, Any]]:
        task, children = node.task, []
        if (error := executor.failure(node.future)) is not None:
            yield from ((label, error) for label in task.labels())
        else:
            children = task.children
            if task.label is not None:
                yield task.label, node.future.result()
        while not children and node.parent is not None:
            node = node.parent
            node.open -= 1
            if node.open:
                return
            children = next(node.task.waves, [])
        node.open = len(children)
        ready.extend(_Node(child, node, node.pixels) for child in reversed(children))

    while True:
        while finished.empty() and has_room() and start_next():
            pass
        if not running:
            return
        yield from finish(running.pop(finished.get()))
