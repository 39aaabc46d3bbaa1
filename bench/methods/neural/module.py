"""The LightningModule that trains a network to fill gaps."""

import inspect
import math
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from bench.errors import InputError
from bench.methods.neural.windows import Batch

#: Keeps the likelihood finite where a network is sure of an estimate, as at a constant vertex.
_LEAST_SCALE = 1e-3


class Drawn(tuple[Tensor, Tensor]):
    """The mean and the deviation of a generative network's `draws`, as its estimate and its scale."""

    draws: Tensor

    @classmethod
    def of(cls, draws: Tensor) -> "Drawn":
        pair = cls((draws.mean(dim=0), draws.std(dim=0)))
        pair.draws = draws
        return pair


class ImputationModule(pl.LightningModule):
    """Minimises the mean absolute error on hidden readings, by AdamW with a warm-up and a cosine decay.

    Where `Metadata.loss` asks for the mean, it minimises the squared error. For another loss or optimiser,
    override `loss` or any of Lightning's hooks, and give the subclass to `NeuralImputer(module=...)`. A batch
    has (batch, steps, vertices) tensors: `value` and `mask` are the network's input, and `target` holds the
    readings, which count where `hidden` is true.

    >>> class Squared(ImputationModule):
    ...     def loss(self, batch):
    ...         estimate, _ = self(batch)
    ...         return self.mean_over(batch.hidden, (estimate - batch.target) ** 2)
    """

    #: Set by the method, from `Metadata.loss`.
    aims_at_mean = False

    def __init__(self, network: nn.Module, learning_rate: float = 3e-3, weight_decay: float = 0.01) -> None:
        super().__init__()
        self.network, self.learning_rate, self.weight_decay = network, learning_rate, weight_decay
        self._takes_calendar = "calendar" in inspect.signature(network.forward).parameters

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor | None]:
        """The network's estimate, and its scale if it gives one."""
        extra = {"calendar": batch.calendar} if self._takes_calendar else {}
        output = self.network(batch.value, batch.mask, **extra)
        if isinstance(output, Tensor) and output.shape[1:] == batch.value.shape and len(output) > 1:
            return Drawn.of(output)
        parts = tuple(output) if isinstance(output, tuple | list) and len(output) == 2 else (output,)
        for part in parts:
            if not isinstance(part, Tensor) or part.shape != batch.value.shape:
                found = f"shape {tuple(part.shape)}" if isinstance(part, Tensor) else type(part).__name__
                raise InputError(
                    f"{type(self.network).__name__}.forward returned {found}; it must return a tensor of its "
                    f"input's shape {tuple(batch.value.shape)}, a pair of them (estimate and scale), or two "
                    "draws or more, stacked along a new first axis"
                )
        return parts[0], parts[1] if len(parts) == 2 else None

    def loss(self, batch: Batch) -> Tensor:
        """The error, plus a scale's Laplace likelihood, which leaves the estimate alone.

        For draws it is their CRPS, which is least when they follow the law of the readings.
        """
        estimate, scale = output = self(batch)
        if isinstance(output, Drawn):
            # One other draw for each makes an unbiased estimate of E|X - X'|.
            apart = (output.draws - output.draws.roll(1, dims=0)).abs()
            return self.mean_over(batch.hidden, ((output.draws - batch.target).abs() - apart / 2).mean(dim=0))
        error = (estimate - batch.target).abs()
        cost = error.square() if self.aims_at_mean else error
        if scale is not None:
            scale = scale + _LEAST_SCALE
            cost = cost + 0.03 * (error.detach() / scale + scale.log())
        return self.mean_over(batch.hidden, cost)

    @staticmethod
    def mean_over(cells: Tensor, values: Tensor) -> Tensor:
        """The mean of the values where `cells` is true, and 0 if it never is."""
        return (values * cells).sum() / cells.sum().clamp(min=1)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        loss = self.loss(batch)
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)
        return loss

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        error = self.mean_over(batch.hidden, (self(batch)[0] - batch.target).abs())
        self.log("validation_mae", error, batch_size=int(batch.hidden.sum()), sync_dist=True)

    def configure_optimizers(self) -> Any:
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision, and none
        # takes complex weights.
        fused = self.trainer.precision == "32-true" and self.device.type in ("cpu", "cuda")
        fused = fused and all(weight.is_floating_point() for weight in self.parameters())
        optimizer = torch.optim.AdamW(
            self.parameters(), self.learning_rate, (0.9, 0.98), weight_decay=self.weight_decay, fused=fused
        )
        updates = max(self.trainer.estimated_stepping_batches, 1)
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda n: min(20 * (n + 1) / updates, 0.5 + 0.5 * math.cos(math.pi * n / updates))
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}
