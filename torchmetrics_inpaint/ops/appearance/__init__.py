"""Saliency, and the statistics by which a fill or a frame is judged without a truth."""
