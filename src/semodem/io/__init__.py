"""Pictures, recordings and devices: what semodem reads and writes."""
