"""The paper's scheme with hard decisions, trained over binary symmetric channels (BSCs)."""

from typing import Literal

from semodem.research.schemes.bsec import Bsec, BsecSettings, Level


class BscSettings(BsecSettings):
    """As `BsecSettings`, with no erasure zone."""

    margin: Literal[0] = 0
    robustness: Level | tuple[Level, Level] = 0.45


class Bsc(Bsec):
    """The variant "Proposed (BSC)" of Park, Oh, Kim and Jeon: `Bsec` with a margin of 0, so no erasures."""

    settings_type = BscSettings
