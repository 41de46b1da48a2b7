"""The exchange: a caller probes the path, plans for the report, and adds what did not arrive."""
