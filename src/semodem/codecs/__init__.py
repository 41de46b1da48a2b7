"""Standard image codecs as bytes in and out: for the base layer of photographs, and for the rivals."""
