"""Training and inspecting the no-reference score. To use it, see ``functional.blind_score`` and ``BlindScore``."""

from ._attention import Attention, attention, saliency
from ._training import Example, Training, train
from .model import BlindModel

__all__ = ["Attention", "BlindModel", "Example", "Training", "attention", "saliency", "train"]
