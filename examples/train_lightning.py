"""The same network and loss in Lightning.

python examples/train_lightning.py [VIDEO]
"""

import lightning
import torch
import torch.nn.functional as F
from torch import Tensor
from torch.utils.data import DataLoader
from torchmetrics import MetricCollection
from train import Inpainter, batches, setup

from torchmetrics_inpaint import MSCDSSIM, MSDSSIM, MSDSSIMLoss


class Task(lightning.LightningModule):
    def __init__(self) -> None:
        super().__init__()
        self.model, self.loss = Inpainter(), MSDSSIMLoss()
        self.metrics = MetricCollection({"ms_dssim": MSDSSIM(), "ms_c_dssim": MSCDSSIM()})

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        target, mask = batch
        preds = self.model(target, mask)
        return F.l1_loss(preds, target) / mask.float().mean() + 2 * self.loss(preds, target, mask)

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> None:
        target, mask = batch
        self.metrics.update(self.model(target, mask), target, mask)
        self.log_dict(self.metrics)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), 1e-3)


if __name__ == "__main__":
    seen, held_out, arguments = setup()
    lightning.seed_everything(arguments.seed)
    training = DataLoader(list(batches(seen, arguments.steps, arguments.seed)), batch_size=None)
    validation = DataLoader(list(batches(held_out, 1 + arguments.steps // 20, seed=1000)), batch_size=None)
    trainer = lightning.Trainer(max_epochs=1, logger=False, enable_checkpointing=False)
    trainer.fit(Task(), training, validation)
    print(*(f"{key} {value:.4g} " for key, value in trainer.callback_metrics.items()))
