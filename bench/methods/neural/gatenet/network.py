"""GateNet's network: three stages, each of which weighs fresh candidates and corrects their mean."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from bench.methods.neural.gatenet.candidates import N_CANDIDATES, Candidates, Readings
from bench.methods.neural.gatenet.cells import Cells
from bench.methods.neural.gatenet.root import Root
from bench.methods.neural.gatenet.statistics import (
    N_BASIS,
    daily_basis,
    daily_profiles,
    typical_change,
    variogram,
)
from bench.samples import Floats

_DILATIONS = 1, 2, 4
_DIRECT = 16
#: For each cell: what goes into a stage, and what comes out besides the gates: correction, scale and trust.
_FEATURES, _OUTPUTS = N_CANDIDATES + 8, N_CANDIDATES + 3
#: The columns of `daily_basis` that the network sees: three harmonics, and the weekend.
_CLOCK = [1, 2, 3, 4, 5, 6, N_BASIS // 2]


class Block(nn.Module):
    """Mixes (sensors, batch, steps, width) states along time, then across sensors."""

    def __init__(self, n_sensors: int, width: int, dilation: int) -> None:
        super().__init__()
        self.along = nn.Conv2d(width, 2 * width, (1, 3), padding=(0, dilation), dilation=(1, dilation))
        self.affinity = nn.Parameter(torch.zeros(n_sensors, n_sensors))
        self.widen, self.narrow = nn.Linear(2 * width, 2 * width), nn.Linear(2 * width, width)
        self.of_window = nn.Linear(width, 2 * width, bias=False)

    def forward(self, state: Tensor, likeness: Tensor) -> Tensor:
        normal = functional.layer_norm(state, state.shape[-1:])
        change, gate = self.along(normal.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).chunk(2, dim=-1)
        state = state + change * gate.contiguous().sigmoid()  # `glu` is slow in bfloat16.
        normal = functional.layer_norm(state, state.shape[-1:])
        around = ((4 * self.affinity + likeness).softmax(-1) @ normal.flatten(1)).view_as(normal)
        wide = self.widen(torch.cat([normal, around], -1)) + self.of_window(normal.mean(2, keepdim=True))
        return state + self.narrow(wide.relu())


class Stage(nn.Module):
    def __init__(self, n_variables: int, n_sensors: int, width: int, dilation: int) -> None:
        super().__init__()
        self.candidates = Candidates(n_variables, n_sensors)
        self.read, self.block = nn.Linear(_FEATURES * n_variables, width), Block(n_sensors, width, dilation)
        self.write = nn.Parameter(torch.zeros(_OUTPUTS * n_variables, width))
        # A state is shared by a sensor's variables, so each cell also has a direct path of its own.
        self.direct = nn.Linear(_FEATURES, _DIRECT) if n_variables > 1 else None
        self.write_direct = nn.Parameter(torch.zeros(_OUTPUTS, _DIRECT))
        self.bias = nn.Parameter(torch.zeros(_OUTPUTS, n_variables, n_sensors, 1, 1))
        #: How much a candidate's error at the window's readings counts against it.
        self.penalty = nn.Parameter(torch.full((N_CANDIDATES, n_variables, 1, 1, 1), 0.25))

    def forward(self, features: Tensor, state: Tensor, likeness: Tensor) -> tuple[Tensor, Tensor]:
        """(_OUTPUTS, V, S, batch, steps) from (_FEATURES, V, S, batch, steps), and the next state."""
        state = state + self.read(features.flatten(0, 1).flatten(1).T).unflatten(0, state.shape[:3])
        state = self.block(state, likeness)
        output = (self.write @ state.flatten(0, 2).T).view(_OUTPUTS, -1)
        if self.direct is not None:
            direct = torch.addmm(self.direct.bias[:, None], self.direct.weight, features.flatten(1))
            output = torch.addmm(output, self.write_direct, direct.relu())
        return output.view(_OUTPUTS, *features.shape[1:]), state


class GatingNetwork(nn.Module):
    """Maps (batch, steps, N) values and mask, and the calendar, to an estimate and its Laplace scale."""

    cell: Tensor
    unit: Tensor
    variogram: Tensor
    profile: Tensor
    has_clock: Tensor

    def __init__(self, cells: Cells, width: int) -> None:
        super().__init__()
        n_variables, n_sensors = self.shape = cells.shape
        self.register_buffer("cell", torch.tensor(cells.cell), persistent=False)
        self.register_buffer("unit", torch.ones(n_variables, 1, 1, 1))
        self.register_buffer("variogram", torch.ones(n_variables, n_sensors, n_sensors))
        self.register_buffer("profile", torch.zeros(n_variables * n_sensors, N_BASIS))
        self.register_buffer("has_clock", torch.zeros(()))
        self.root = Root(n_variables, n_sensors)
        self.embedding = nn.Parameter(torch.zeros(n_sensors, 1, 1, width))
        self.clock = nn.Linear(len(_CLOCK), width)
        self.stages = nn.ModuleList(Stage(n_variables, n_sensors, width, step) for step in _DILATIONS)

    def measure(self, value: Tensor, mask: Tensor, calendar: Tensor | None, separation: Floats) -> None:
        """Take the fixed statistics from (steps, N) training readings and their (steps, 2) calendar."""
        value, mask = self._table(value[None]), self._table(mask[None])
        self.root.measure(value, mask)
        value, mask = (self.root(value) * mask)[:, :, 0], mask[:, :, 0]
        self.unit = typical_change(value, mask.float()).view_as(self.unit)
        self.variogram = variogram(value, mask, separation)
        if calendar is not None:
            self.profile = daily_profiles(value.flatten(0, 1), mask.flatten(0, 1), calendar)
            self.has_clock.fill_(1)

    def forward(self, value: Tensor, mask: Tensor, calendar: Tensor) -> tuple[Tensor, Tensor]:
        mask, basis = self._table(mask), daily_basis(calendar) * self.has_clock
        value = self.root(self._table(value)) * mask
        profile = (self.profile @ basis.flatten(0, 1).T).view_as(value)
        readings, unit = Readings(value, mask, profile, self.variogram), self.unit
        seen, likeness = readings.seen, -self.variogram.log()
        likeness = likeness - likeness.mean(-1, keepdim=True)
        across = 2 * likeness.mean(0) - 1e4 * torch.eye(self.shape[1], device=value.device)
        gaps = torch.stack([2 * seen - 1, *readings.closeness.sqrt(), _squash(readings.rise / unit)])
        estimate = profile + readings.interpolate(value - profile)
        trust = seen + (1 - seen) * 0.03 * (readings.closeness.sum(0) + 0.01)
        with self._precision(value):
            state = self.clock(basis[..., _CLOCK])
            state = state + self.embedding.to(state.dtype)
        stage: Any
        for stage in self.stages:
            candidates, average, support = stage.candidates(readings, estimate, trust, likeness)
            with torch.no_grad():
                filled = torch.where(readings.mask, value, estimate)
                miss = (candidates - filled) / unit
                log_error = (((miss.abs() * seen).sum(-1, keepdim=True) + 0.5) / (readings.count + 0.5)).log()
                context = (
                    _squash(filled),
                    _squash((filled - average) / unit),
                    support,
                    log_error[0].expand_as(seen),
                )
                features = torch.cat([_squash(2 * miss), gaps, torch.stack(context)])
            with self._precision(value):
                output, state = stage(features.to(state.dtype), state, across)
            gates, rest = (output + 2 * stage.bias).split([N_CANDIDATES, 3])
            correction, scale, trust = rest
            scale, trust = functional.softplus(scale) * unit, torch.sigmoid(trust + 4 * seen - 2) + 1e-3
            weights = (gates - 4 * stage.penalty * log_error).softmax(0)
            estimate = (weights * candidates).sum(0) + 0.5 * correction * scale
        estimate, scale = self.root.restore(estimate, scale)
        return self._vertices(estimate), self._vertices(scale)

    def _table(self, windows: Tensor) -> Tensor:
        """(batch, steps, N) as (V, S, batch, steps)."""
        table = windows.new_zeros(self.shape[0] * self.shape[1], *windows.shape[:2])
        return table.index_copy_(0, self.cell, windows.permute(2, 0, 1)).unflatten(0, self.shape)

    def _vertices(self, table: Tensor) -> Tensor:
        return table.flatten(0, 1).index_select(0, self.cell).permute(1, 2, 0)

    def _precision(self, value: Tensor) -> AbstractContextManager:
        """Training runs the states in bfloat16 on a CPU that has it natively. Estimates never are."""
        native = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)
        if self.training and value.is_cpu and value.dtype == torch.float32 and native():
            return torch.autocast("cpu", torch.bfloat16)
        return nullcontext()


def _squash(x: Tensor) -> Tensor:
    """Like x near 0, and like its square root far away, so that spikes do not swamp the rest."""
    return x * (1 + x.abs()).rsqrt()
