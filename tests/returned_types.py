"""Print what the public calls really return, as a release keeps it in fixtures/released-*/returns.json."""

import json
import tempfile
from pathlib import Path

import numpy as np
import torch
from sample_data import write_image

import semodem
from semodem.phy import Ldpc, Qam

MODEL = "fashion-mnist-progressive"


def described(value):
    """A value's class, with the element type and rank of an array and the items of a list or tuple."""
    if isinstance(value, np.ndarray | torch.Tensor):
        return f"{type(value).__name__} {str(value.dtype).removeprefix('torch.')} {value.ndim}-D"
    if type(value) in (list, tuple):
        return f"{type(value).__name__} of {described(value[0])}"
    return next(kind for kind in (Path, semodem.Link, type(value)) if isinstance(value, kind)).__name__


def returned_types(folder):
    """The type of each documented result and attribute. A gallery is made in `folder`."""
    images = np.random.RandomState(0).randint(256, size=(6, 28, 28, 1), dtype=np.uint8)
    for number, image in enumerate(images):
        write_image(folder / str(number % 2) / f"{number}.png", image)
    link, modem, qam, code = semodem.load(MODEL), semodem.Modem(MODEL, "ssb"), Qam(16), Ldpc.ieee80211n(648)
    sent, samples = link.transmit(images, 10, symbols=16), modem.modulate(images, 10, callsign="N0CALL")
    received, arrived = link.receive(sent.symbols, 10), modem.demodulate(samples)
    gallery, receiver = semodem.Gallery(folder, link, progress=False), modem.receiver()
    matches, word = gallery.search(received.features[0]), code.encode(torch.ones(1, code.k))
    symbols = qam.modulate(word)
    packets, caller = semodem.Packets(MODEL, size=24), modem.call(images[0], callsign="N0CALL", to="N1CALL")
    packed, answerer, probe = packets.encode(images[0], 1), modem.answerer("N1CALL"), caller.start()
    answerer.hear(picture := caller.hear(answer := answerer.hear(probe)))
    values = {
        "load": link,
        "Link.transmit": sent,
        "Link.receive": received,
        "Link.embed": link.embed(images),
        "Link.symbol_count": link.symbol_count(10),
        "Modem.modulate for audio": samples,
        "Modem.modulate for I/Q": semodem.Modem(link).modulate(images, 10),
        "Modem.demodulate": arrived,
        "Modem.receiver": receiver.feed(samples) + receiver.flush(),
        "Modem.call.start": probe,
        "Modem.call.hear": picture,
        "Modem.answerer.hear": answer,
        "Modem.answerer.images": answerer.images,
        "Packets.encode": packed,
        "Packets.receiver": packets.receiver().feed(packed[0]),
        "evaluate": semodem.evaluate(link, (images, np.arange(6)), snr_db=10),
        "Gallery.search": matches,
        "phy.Ldpc.encode": word,
        "phy.Ldpc.decode": code.decode(qam.llr(symbols, 0.1)),
        "phy.Qam.modulate": symbols,
        "phy.Qam.llr": qam.llr(symbols, 0.1),
        "phy.Qam.demodulate": qam.demodulate(symbols),
    }
    attributes = {
        "Link": (link, "name classes image_shape any_size rateless has_threshold has_features fingerprint"),
        "Sent": (sent, "symbols lengths size in_range"),
        "Received": (received, "labels probabilities images features"),
        "Modem": (modem, "link sample_rate"),
        "Modem.bursts": (next(modem.bursts(images, 10)), "samples payload_symbols overhead_symbols"),
        "ReceivedImage": (arrived[0], "image label confidence features snr_db callsign symbols arrived lost"),
        "Modem.demodulate": (arrived[0], "complete planned_snr_db model copies"),
        "Packets.decode": (packets.decode(packed)[0], "image label complete tag needed final"),
        "Gallery": (gallery, "folder names features classes link"),
        "Match": (matches[0], "file similarity label"),
        "phy.Ldpc": (code, "n k parity_check_matrix"),
        "phy.Qam": (qam, "order bits_per_symbol points levels spacing"),
    }
    for owner, (thing, names) in attributes.items():
        values |= {f"{owner}.{name}": getattr(thing, name) for name in names.split()}
    return {name: described(value) for name, value in values.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print(json.dumps(returned_types(Path(temporary)), indent=0))
