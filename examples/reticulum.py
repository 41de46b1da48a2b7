"""A photograph as a broadcast over Reticulum, which `pip install rns` brings.

python examples/reticulum.py receive picture.png
python examples/reticulum.py send photo.jpg
"""

import argparse
import queue
import time

import RNS

import semodem

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("role", choices=["send", "receive"])
parser.add_argument("picture")
parser.add_argument("--config", help="Reticulum's folder, if it is not the usual one.")
arguments = parser.parse_args()

RNS.Reticulum(arguments.config)
packets = semodem.Packets(size=RNS.Packet.PLAIN_MDU)
broadcast = RNS.Destination(None, RNS.Destination.IN, RNS.Destination.PLAIN, "semodem", "pictures")

if arguments.role == "send":
    for packet in packets.encode(arguments.picture, 10, loss=0.2):
        RNS.Packet(broadcast, packet).send()
        time.sleep(0.1)  # On a radio, wait for the packet's airtime over your duty cycle.
else:
    heard, receiver, complete = queue.Queue(), packets.receiver(), False
    broadcast.set_packet_callback(lambda data, _: heard.put(data))
    print("Listening.", flush=True)
    while not complete:
        for got in receiver.feed(heard.get()):
            if got.image is not None:
                got.to_pillow().save(arguments.picture)
                complete |= got.complete
                print(f"Saved. It needs {got.needed} more.", flush=True)
