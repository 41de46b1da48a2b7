"""Finds and opens sound cards, through PortAudio."""

import threading
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any, Literal

from semodem.support.errors import SemodemError

Direction = Literal["input", "output"]

LATENCY_SECONDS = 0.6
"""The card's own buffer. It must outlast the longest time for which another thread holds the interpreter."""
BLOCK_SECONDS = 0.1
STALL_SECONDS = 10.0
"""A card that moves no samples for this long is taken to be unplugged. Not every driver reports that."""

_port_audio = threading.RLock()
_streams: set["CardStream"] = set()
_closing: list[threading.Thread] = []


@dataclass(frozen=True)
class SoundCard:
    """One of PortAudio's devices.

    Attributes:
        index: Its number, which can change when a card is plugged in.
        interface: The host API that offers it, such as ALSA or WASAPI.
        directions: Whether it records, plays or both.
        default_for: The directions for which it is the system's default.
    """

    index: int
    name: str
    interface: str
    directions: tuple[Direction, ...]
    default_for: tuple[Direction, ...]


def list_cards() -> list[SoundCard]:
    """Every card, with those of the system's default host API first."""
    library = _sounddevice()
    both: tuple[Direction, ...] = ("input", "output")
    with _port_audio:  # PortAudio frees its list of devices when another thread restarts it.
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


class CardChoice:
    """The card that the user asked for, which is found again after cards have come and gone.

    Args:
        wanted: Its name, a part of that or its number; None for the system's default.
        direction: What it must be able to do.
    """

    def __init__(self, wanted: str | None, direction: Direction) -> None:
        self.direction = direction
        self._wanted = wanted
        # After replugging, a number may be another card's. So the card that it first gave is remembered, as
        # one of the cards that share its name and its host API.
        self._numbered: tuple[SoundCard, list[SoundCard]] | None = None

    def find(self) -> SoundCard:
        """The card, in the list that PortAudio made at its latest scan."""
        wanted, direction = self._wanted, self.direction
        cards = [card for card in list_cards() if direction in card.directions]
        if wanted is None:
            found = [card for card in cards if direction in card.default_for]
        elif wanted.isdecimal():
            found = self._by_number(int(wanted), cards)
        else:
            found = [card for card in cards if card.name == wanted]
            found = found or [card for card in cards if wanted.casefold() in card.name.casefold()]
        # Windows offers each card once through each of its host APIs.
        found = [card for card in found if card.interface == found[0].interface]
        if len(found) == 1:
            return found[0]
        names = ", ".join(f"{card.name!r} ({card.index})" for card in found or cards) or "none"
        if found:
            raise SemodemError(
                f"Several {direction} devices match {wanted!r}: {names}. Give more of the name, or a number."
            )
        wanted = self._numbered[0].name if self._numbered else wanted
        raise SemodemError(
            f"There is no {f'{direction} device {wanted!r}' if wanted else f'default {direction} device'}. "
            f"Plug it in, close any program that is using it, or name another with --{direction}. "
            f"Available: {names}."
        )

    def _by_number(self, number: int, cards: list[SoundCard]) -> list[SoundCard]:
        def namesakes(of: SoundCard) -> list[SoundCard]:
            return [card for card in cards if (card.name, card.interface) == (of.name, of.interface)]

        if self._numbered is None:
            found = [card for card in cards if card.index == number]
            self._numbered = (found[0], namesakes(found[0])) if found else None
            return found
        chosen, before = self._numbered
        if (now := namesakes(chosen)) and len(now) != len(before):  # A guess could feed another radio.
            raise SemodemError(
                f"The number of devices named {chosen.name!r} has changed from {len(before)} to {len(now)}, "
                "so the chosen one is not known. Plug them in as before, or start again."
            )
        return now[before.index(chosen) :][:1]


class CardStream:
    """A float32 stream of sounddevice, which calls `callback` for each block [N, channels].

    An output is mono. An input has two channels where the card does: asked for one, ALSA's `hw:` devices and
    WASAPI give the left alone.
    """

    def __init__(self, choice: CardChoice, sample_rate: float, callback: Any) -> None:
        self._choice, self._sample_rate, self._callback = choice, sample_rate, callback
        self._stream: Any = None
        with _port_audio:
            if not _streams:
                _scan()
            try:
                self._start()
            except SemodemError:
                # A scan interrupts the open streams, which a transmission cannot bear.
                if {stream._choice.direction for stream in _streams} != {"input"}:
                    raise
                self._interrupt_and_scan()
                self._start()
            _streams.add(self)

    @property
    def active(self) -> bool:
        """False once PortAudio knows that the card has gone."""
        # A scan interrupts only inputs. An output is asked on the air, where nothing may wait for a driver.
        with _port_audio if self._choice.direction == "input" else nullcontext():
            return self._stream is not None and self._stream.active

    @property
    def latency(self) -> float:
        """Of the card's buffer, in seconds."""
        return self._stream.latency

    def close(self) -> None:
        """Stop for good."""
        with _port_audio:
            _streams.discard(self)
            closing = self._stop()
        closing.join(STALL_SECONDS)

    def _start(self) -> None:
        library, direction = _sounddevice(), self._choice.direction
        card, stream = self._choice.find(), None
        inputs = library.query_devices()[card.index]["max_input_channels"]
        try:
            stream = (library.InputStream if direction == "input" else library.OutputStream)(
                samplerate=self._sample_rate,
                blocksize=round(BLOCK_SECONDS * self._sample_rate),
                device=card.index,
                channels=min(inputs, 2) if direction == "input" else 1,
                dtype="float32",
                latency=LATENCY_SECONDS,
                callback=self._callback,
            )
            stream.start()
        except library.PortAudioError as error:
            if stream is not None:
                stream.close()
            raise SemodemError(
                f"Cannot open the {direction} device {card.name!r} at {self._sample_rate:g} samples a second "
                f"({error.args[0]}). Close any program that is using it, check its cable, or give a "
                "--sample-rate that it supports."
            ) from error
        self._stream = stream

    def _stop(self) -> threading.Thread:
        """Closing an unplugged card can block for ever, so a thread does it."""
        stream, self._stream = self._stream, None
        closing = threading.Thread(target=stream and stream.close, daemon=True)
        closing.start()
        _closing[:] = [closing, *(thread for thread in _closing if thread.is_alive())]
        return closing

    @staticmethod
    def _interrupt_and_scan() -> None:
        for stream in _streams:
            stream._stop().join(STALL_SECONDS)
        _scan()
        for stream in _streams:
            with suppress(SemodemError):  # Its owner will find it inactive.
                stream._start()


def _scan() -> None:
    """PortAudio only looks for cards when it starts. No stream may be open while it restarts."""
    library = _sounddevice()
    if any(thread.is_alive() for thread in _closing):
        return
    with suppress(library.PortAudioError):  # The previous start may have failed.
        library._terminate()
    try:
        library._initialize()
    except library.PortAudioError as error:
        raise _cannot_start(error) from error


def _sounddevice() -> Any:
    try:
        import sounddevice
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
