"""What the receiver computes from the decoder's output. Each task has a head, a loss and a metric."""

from semodem.support.registry import Registry
from semodem.tasks.base import Batch, Task, TaskSetup

TASKS: Registry[type[Task]] = Registry(
    "task",
    {
        "classification": "semodem.tasks.classification:Classification",
        "reconstruction": "semodem.tasks.reconstruction:Reconstruction",
        "retrieval": "semodem.tasks.retrieval:Retrieval",
        "search": "semodem.tasks.search:Search",
    },
)

__all__ = ["TASKS", "Batch", "Task", "TaskSetup"]
