"""Finds and opens sound cards, through PortAudio."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Literal

from semodem.support.errors import SemodemError, missing_extra

Direction = Literal["input", "output"]

LATENCY_SECONDS = 0.6
"""The card's own buffer. It must outlast the longest time for which another thread holds the interpreter."""
BLOCK_SECONDS = 0.1
STALL_SECONDS = 10.0
"""A card that moves no samples for this long is taken to be unplugged. Not every driver reports that."""

_open_streams: set[Any] = set()
_opening = threading.RLock()


@dataclass(frozen=True)
class SoundCard:
    """One of PortAudio's devices.

    Attributes:
        index: Its number, which can change when a card is plugged in.
        interface: The system's audio interface that offers it, such as ALSA or WASAPI.
        directions: Whether it records, plays or both.
        default_for: The directions for which it is the system's default.
    """

    index: int
    name: str
    interface: str
    directions: tuple[Direction, ...]
    default_for: tuple[Direction, ...]


def list_cards() -> list[SoundCard]:
    """Every card, with those of the system's default interface first."""
    library = _sounddevice()
    both: tuple[Direction, ...] = ("input", "output")
    with _opening:  # PortAudio frees its list of devices when another thread restarts it.
        try:
            defaults, usual = dict(zip(both, library.default.device, strict=True)), library.default.hostapi
            return [
                SoundCard(
                    device["index"],
                    device["name"],
                    library.query_hostapis(device["hostapi"])["name"],
                    tuple(way for way in both if device[f"max_{way}_channels"]),
                    tuple(way for way in both if defaults[way] == device["index"]),
                )
                for device in sorted(library.query_devices(), key=lambda it: it["hostapi"] != usual)
            ]
        except library.PortAudioError as error:
            raise _cannot_start(error) from error


def find_card(wanted: str | None, direction: Direction) -> SoundCard:
    """The card with the name, number or part of a name `wanted`; for None, the system's default."""
    cards = [card for card in list_cards() if direction in card.directions]
    if wanted is None:
        found = [card for card in cards if direction in card.default_for]
    elif wanted.isdecimal():
        found = [card for card in cards if card.index == int(wanted)]
    else:
        found = [card for card in cards if card.name == wanted][:1]
        found = found or [card for card in cards if wanted.casefold() in card.name.casefold()]
    # Windows offers each card once through each of its interfaces.
    found = [card for card in found if card.interface == found[0].interface]
    if len(found) == 1:
        return found[0]
    names = ", ".join(repr(card.name) for card in found or cards) or "none"
    if found:
        raise SemodemError(f"Several {direction} devices match {wanted!r}: {names}. Give more of the name.")
    raise SemodemError(
        f"There is no {f'{direction} device {wanted!r}' if wanted else f'default {direction} device'}. Plug "
        f"it in, close any program that is using it, or name another with --{direction}. Available: {names}."
    )


@contextmanager
def running_stream(
    wanted: str | None, direction: Direction, sample_rate: float, callback: Any
) -> Iterator[Any]:
    """Open and start a mono float32 stream of sounddevice, which calls `callback` for each block."""
    library = _sounddevice()
    with _opening:
        if not _open_streams:
            # PortAudio only looks for cards when it starts, and restarting it would close any open stream.
            with suppress(library.PortAudioError):  # The previous start may have failed.
                library._terminate()
            try:
                library._initialize()
            except library.PortAudioError as error:
                raise _cannot_start(error) from error
        card, stream = find_card(wanted, direction), None
        try:
            stream = (library.InputStream if direction == "input" else library.OutputStream)(
                samplerate=sample_rate,
                blocksize=round(BLOCK_SECONDS * sample_rate),
                device=card.index,
                channels=1,
                dtype="float32",
                latency=LATENCY_SECONDS,
                callback=callback,
            )
            stream.start()
        except library.PortAudioError as error:
            if stream is not None:
                stream.close()
            raise SemodemError(
                f"Cannot open the {direction} device {card.name!r} at {sample_rate:g} samples a second "
                f"({error.args[0]}). Close any program that is using it, check its cable, or give a "
                "--sample-rate that it supports."
            ) from error
        _open_streams.add(stream)
    try:
        yield stream
    finally:
        # Closing an unplugged card can block for ever.
        closing = threading.Thread(target=_close, args=(stream,), daemon=True)
        closing.start()
        closing.join(STALL_SECONDS)


def _close(stream: Any) -> None:
    stream.close()
    _open_streams.discard(stream)


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError as error:
        raise missing_extra("A sound card", "audio") from error
    except OSError as error:
        raise SemodemError(
            "A sound card needs the PortAudio library. On Debian, run: sudo apt install libportaudio2"
        ) from error
    except Exception as error:  # The import starts PortAudio. If that fails, its error class is out of reach.
        raise _cannot_start(error) from error
    return sounddevice


def _cannot_start(error: Exception) -> SemodemError:
    return SemodemError(
        f"PortAudio cannot reach the sound system ({error}). Start the sound server, or use a file or a pipe."
    )
