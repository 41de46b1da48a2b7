"""`semodem devices`"""

import json
from dataclasses import asdict

from semodem.cli.options import Json
from semodem.support.errors import SemodemError
from semodem.support.text import printable


def devices(as_json: Json = False) -> None:
    """List the sound cards, for --input and --output."""
    from semodem.io.devices.sound_cards import list_cards

    cards = list_cards()
    if as_json:
        print(json.dumps({"format": 1, "devices": [asdict(card) for card in cards]}))
        return
    if not cards:
        raise SemodemError("No sound card was found. Plug one in, and close any program that is using it.")
    for card in cards:
        uses = ", ".join(f"default {way}" if way in card.default_for else way for way in card.directions)
        print(printable(f"{card.index:3}  {card.name}  ({card.interface}: {uses})"))
