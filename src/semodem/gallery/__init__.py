"""Searches the receiver's own pictures with received features, and labels them by its class folders."""
