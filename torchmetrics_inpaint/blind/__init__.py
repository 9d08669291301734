"""Training and inspecting the no-reference score. To use it, see ``functional.blind_score`` and ``BlindScore``."""

from ..functional._core.blind_model import BlindModel
from ._attention import Attention, attention, saliency
from ._training import Example, Training, train

__all__ = ["Attention", "BlindModel", "Example", "Training", "attention", "saliency", "train"]
