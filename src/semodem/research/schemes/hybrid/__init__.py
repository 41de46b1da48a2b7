"""Hybrid digital-analog (HDA) transmission of photographs. docs/photographs.md explains the method."""
