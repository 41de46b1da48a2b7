"""What the receiver computes from the decoder's output. Each task has a head, a loss and a metric."""

from semodem.research.tasks.base import Batch, Task, TaskSetup
from semodem.support.registry import Registry

TASKS: Registry[type[Task]] = Registry(
    "task",
    {
        "classification": "semodem.research.tasks.classification:Classification",
        "reconstruction": "semodem.research.tasks.reconstruction:Reconstruction",
        "retrieval": "semodem.research.tasks.retrieval:Retrieval",
        "search": "semodem.research.tasks.search:Search",
    },
)

__all__ = ["TASKS", "Batch", "Task", "TaskSetup"]
