"""The Python interface for tensors: `Link`, and the functions that load, train and evaluate one."""

from semodem.link.link import Link, Received, Sent, load

__all__ = ["Link", "Received", "Sent", "load"]
