"""The only PyTorch: networks, schemes as they are trained, rivals, data sets, evaluation and experiments."""
