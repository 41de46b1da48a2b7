"""Live inputs and outputs: pipes, sound cards and push-to-talk (PTT). None of them imports PyTorch."""
