"""Hybrid digital-analog coding of photographs: AV1 under an LDPC code, with the residual superposed.

Only `coder`, `sender`, `analog_layer`, `digital_only`, `networks` and `variance` know the trained networks.
"""
