"""What the decoders share about log-likelihood ratios (LLRs), which are ln P(0)/P(1)."""

MAX_CHANNEL_LLR = 20.0
"""Inputs are clipped here, so that the checks can overrule any one bit."""
