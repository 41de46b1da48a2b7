"""Images to packets of bytes and back, for radios that take bytes. docs/formats/packets.md gives the format.

    image -> carrier -> k rows -> Reed-Solomon code -> any number of packets, of which any k give the rows

Only the carriers, `photographs` and `latents`, know what the rows mean.
"""
