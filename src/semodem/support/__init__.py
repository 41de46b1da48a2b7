"""What every layer uses: errors, limits, files, registries, settings, progress and processes."""
