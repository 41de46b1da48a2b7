"""The coder of `photo-2`: a small AV1 base layer, under a learned analog layer at full resolution."""
