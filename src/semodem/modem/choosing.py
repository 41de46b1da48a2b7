"""Finds the coder of the model that a frame names."""

from semodem.coders import Coder, open_coder
from semodem.models.zoo import shipped_by_fingerprint
from semodem.support.errors import SemodemError


class CoderChoice:
    """Offers `coder` alone, or without one, every shipped model. Each is opened when it is first named."""

    def __init__(self, coder: Coder | None, device: str = "cpu") -> None:
        self._only = coder
        self._device = device
        self._opened = {} if coder is None else {coder.fingerprint: coder}

    def named_by(self, fingerprint: int) -> Coder:
        """The coder with this fingerprint.

        Raises:
            SemodemError: With a message that completes "The frame ...".
        """
        if fingerprint not in self._opened:
            if (name := shipped_by_fingerprint().get(fingerprint)) is None:
                raise SemodemError(
                    f"is from another model, which this semodem does not ship (fingerprint {fingerprint:08x})"
                    ": name the sender's model file, or upgrade semodem"
                )
            if self._only:
                raise SemodemError(f"is from another model, {name}: name that in place of {self._only.name}")
            self._opened[fingerprint] = open_coder(name, self._device)
        return self._opened[fingerprint]
