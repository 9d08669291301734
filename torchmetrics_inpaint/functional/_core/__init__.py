"""What all metrics share: a checked job is cut into chunks, and each family measures every chunk."""
