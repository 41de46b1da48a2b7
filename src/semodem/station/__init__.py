"""The live station of `semodem listen`: receiving, sending and the server of its page."""
