"""What a receiver does with a decoder's output. One file a task: its head, loss and metric."""

from semodem.support.registry import Registry
from semodem.tasks.base import Batch, Task, TaskSetup

TASKS: Registry[type[Task]] = Registry(
    "task",
    {
        "classification": "semodem.tasks.classification:Classification",
        "reconstruction": "semodem.tasks.reconstruction:Reconstruction",
        "retrieval": "semodem.tasks.retrieval:Retrieval",
    },
)

__all__ = ["TASKS", "Batch", "Task", "TaskSetup"]
