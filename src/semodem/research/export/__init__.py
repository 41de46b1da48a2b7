"""Exports networks from their PyTorch definitions to ONNX graphs."""
