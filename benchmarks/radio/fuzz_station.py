"""Targets of `fuzz.py` for what reaches a running station: samples, valid frames, and rigctld's answers."""

import random
import socketserver
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import semodem
from semodem.coders import Coder, make_request, open_coder
from semodem.coders.photo import header
from semodem.coders.photo.base_layer import Source
from semodem.coders.photo.layout import SymbolLayout
from semodem.coders.photo.superposition import PayloadFormat, group_of_each, message_bytes, rate_word
from semodem.fec.nr_modes import NrMode
from semodem.io.devices.rigctld import Rigctld
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.transmission import MODULATIONS, TransmissionHeader
from semodem.station.album import Album
from semodem.station.journal import Journal
from semodem.station.listener import Listener
from semodem.support.errors import SemodemError
from semodem.waveforms import WAVEFORMS, candidate_waveforms

MODELS = ("photo", "photo", "photo-progressive", "mnist-progressive", "mnist-paper")
SIDES = (1, 2, 7, 28, 100, 480, 1000, 3000, 8000, 16_384)
ANSWERS = (b"RPRT 0\n", b"RPRT 0\r\n", b"RPRT -11\n", b"set_ptt: 1\nRPRT 0\n", b"\n", b"\xff" * 500 + b"\n")
link_of = cache(semodem.load)


def mutated(content: bytes, dice: random.Random) -> bytes:
    for _ in range(dice.randint(1, 3)):
        place, count = dice.randrange(len(content) + 1), dice.choice((0, 1, 1, 2, 8))
        removed = dice.choice((count, count, count, 0, 1, len(content)))
        content = content[:place] + dice.randbytes(count) + content[place + removed :]
    return content


def rigctld_answers(dice: random.Random, _: Path) -> None:
    """Whatever a server of our own answers, the signal starts only on "RPRT 0", and a release follows."""
    usual = {b"\\chk_vfo\n": b"0\n", b"T 1\n": b"RPRT 0\n", b"T 0\n": b"RPRT 0\n"}
    commands, answers = [], {}

    class Client(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            with suppress(ConnectionError):
                for line in self.rfile:
                    answer = usual.get(line, b"1\n" if commands[-1:] == [b"T 1\n"] else b"0\n")
                    answer = dice.choice(ANSWERS) if dice.random() < 0.2 else answer
                    answers[line] = mutated(answer, dice) + b"\n" if dice.random() < 0.1 else answer
                    commands.append(line)
                    self.wfile.write(answers[line])

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Client) as server:
        threading.Thread(target=server.serve_forever, args=(0.002,), daemon=True).start()
        with suppress(SemodemError), Rigctld(f"127.0.0.1:{server.server_address[1]}").keyed():
            assert b"RPRT 0" in answers[b"T 1\n"]
        server.shutdown()
    changes = [command for command in commands if command.startswith(b"T")]
    assert not changes or (changes[0] == b"T 1\n" and set(changes[1:]) == {b"T 0\n"})


@cache
def _photo_parts() -> tuple[Coder, bytes]:
    pixels = np.random.default_rng(0).integers(256, size=(6, 7, 3), dtype=np.uint8).repeat(6, 0).repeat(6, 1)
    message = Source(pixels, 0, False).encode(55, 9).message
    return open_coder("photo"), message.to_bytes()


def photo_message(dice: random.Random, _: Path) -> None:
    """Any header words, and a changed message under a valid CRC, so that it reaches the AV1 decoder."""
    coder, content = _photo_parts()
    generator, layout = np.random.default_rng(dice.getrandbits(32)), SymbolLayout(1500)
    size = (36, 42) if dice.random() < 0.7 else (dice.randint(1, 200), dice.randint(1, 200))
    fields = bytes(dice.randrange(256) if dice.random() < 0.3 else byte for byte in content[:6])
    content = fields + (mutated(content[6:], dice) if dice.random() < 0.5 else content[6:])
    words = [dice.randrange(header.VALUES) for _ in range(4)]
    body = generator.standard_normal(2 * layout.payload_symbols).view(complex)
    if dice.random() < 0.8:
        words[0] = rate_word(layout.payload_symbols, len(content) + 6)
        length, powers = (
            message_bytes(layout.payload_symbols, words[0]),
            PayloadFormat(*words[:3]).digital_powers(),
        )
        bits = np.unpackbits(np.frombuffer(content.ljust(length, b"\0"), np.uint8))
        body = NrMode(layout.payload_symbols, 8 * length).modulate(bits) * np.sqrt(
            powers[group_of_each(layout.payload_symbols)]
        )
    preview = generator.standard_normal(2 * layout.preview_symbols).view(complex) * dice.choice((0, 1, 1e5))
    symbols = layout.interleave(header.codebook(layout.header_word_symbols)[words], preview, body)
    noise_var = np.full(len(symbols), dice.choice((1e-30, 1e-3, 1e-3, 1e30)))
    picture, _ = coder.receive_picture(symbols, noise_var, make_request(0, size))
    assert picture.shape == (*size, 3)
    assert np.isfinite(picture).all()


def listen(link: semodem.Link, waveforms: list, samples: np.ndarray, folder: Path) -> tuple[list, list[str]]:
    """The log entries and the messages of a station that hears `samples`."""
    records, reports = [], []
    source = SimpleNamespace(may_pause=False, chunks=lambda _: np.array_split(samples, 5))
    listener = Listener(
        link, source, waveforms, Album(folder), Journal(folder, 0, reports.append), records.append
    )
    listener.status()
    listener.run(lambda: False)
    assert not any("receiver failed" in report for report in reports), reports
    return records, reports


def claims(dice: random.Random, folder: Path) -> None:
    """A valid frame for the right model, whose header claims anything."""
    link, snr_db = link_of(dice.choice(MODELS)), dice.choice((-300, -20, 0, 0, 10, 10, 300))
    size = dice.choice(SIDES), dice.choice(SIDES)
    resized = (dice.randint(1, size[0]), dice.randint(1, size[1])) if dice.random() < 0.3 else None
    symbols = dice.choice((1, 12, 63, 64, 2100, 2100, 50_000, 1 << 23, 32_000_000))
    symbols = symbols if link.rateless else link.symbol_count(snr_db)
    entry = Entry(*size, symbols, -(-symbols // 2100), resized)
    count = 1 if entry.parts > 1 else dice.choice((1, min(30, 2100 // symbols)))
    modulation = dice.choice(MODULATIONS) if dice.random() < 0.1 else "adaptive"
    callsign = dice.randbytes(dice.choice((0, 8))).decode("latin-1")
    images = dice.choice((count, count, 1_000_000))
    shared = TransmissionHeader(link.fingerprint, 100 * snr_db, modulation, 0, images, 2, callsign)
    manifest = Manifest(shared, dice.choice((0, images - count)), (entry,) * count, entry.parts - 1)
    payload = np.random.default_rng(dice.getrandbits(32)).standard_normal(2 * manifest.payload_symbols)
    payload *= dice.choice((0, 0.7, 0.7, 5))
    waveform = WAVEFORMS.get(dice.choice(("ssb", "single-carrier")))(8000)
    listen(
        link, [waveform], waveform.modulate(manifest.to_bytes(), payload.view(complex), 20).samples, folder
    )
    for path in folder.glob("*.png"):
        path.unlink()


@cache
def _transmission(name: str) -> np.ndarray:
    modem = semodem.Modem(link_of("mnist-progressive"), name, sample_rate=16_000)
    return modem.modulate(np.zeros((3, 28, 28), np.uint8), 10, symbols=12)


def live_samples(dice: random.Random, folder: Path) -> None:
    """Silence, NaN, infinities and huge values in and around a transmission. The next one must arrive."""
    name, generator = dice.choice(WAVEFORMS.names()), np.random.default_rng(dice.getrandbits(32))
    sent = _transmission(name)
    spoilt = np.pad(sent, 8000)
    for _ in range(dice.randint(1, 4)):
        part = spoilt[dice.randrange(len(spoilt)) :][: int(10 ** dice.uniform(0, 4.3))]
        level = dice.choice((0, 1e-44, 1e-20, 1, 1e8, 1e20, 3e38, np.inf, np.nan))
        shapes = (np.ones(len(part)), generator.uniform(-1, 1, len(part)), (-1.0) ** np.arange(len(part)))
        part[:] = level * dice.choice(shapes)
    waveforms = candidate_waveforms(WAVEFORMS.get(name).audio, 16_000, None)
    samples = np.concatenate([spoilt, np.zeros(48_000, sent.dtype), sent])
    records, _ = listen(link_of("mnist-progressive"), waveforms, samples, folder)
    assert len(records) >= 3
