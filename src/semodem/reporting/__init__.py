"""What a receiver shows and stores, and the description of a model."""
