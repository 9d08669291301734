"""Pretrained networks: how they are loaded, and the features that they give. Not public."""
