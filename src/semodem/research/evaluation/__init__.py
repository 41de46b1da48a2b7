"""Monte Carlo evaluation over simulated channels, confidence intervals, and the results format."""
