"""Model files, their fingerprints, the shipped models, and networks run by ONNX Runtime."""
