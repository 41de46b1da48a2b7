"""Rate control for rateless models: how many symbols to send, from a table measured on validation data."""
