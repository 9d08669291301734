"""The keywords that metrics take, checked once."""

import numbers
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import torch

from ... import __version__
from ..._catalog import BACKENDS, METRICS, PSNR_CAP, SEARCHES
from ..._errors import InputError, check_choice
from ..._formats import PathLike
from .blind_model import BlindModel, as_blind_model
from .flow import Flow, FlowSource, as_flow_source
from .inputs import Cuts, DataRange
from .weights import LevelWeights, Weights, custom_weights

_SEARCHING = {"temporal", "coherence", "coherence_dt", "volume", "warp"}
_MOVING = {"temporal", "coherence_dt", "warp"}


class Options(TypedDict, total=False):
    """The keywords of every metric. ``evaluate`` documents them."""

    data_range: DataRange
    layout: str | None
    composite: bool
    weights: Weights
    cuts: Cuts
    search: str
    seed: int
    flow: Flow
    backend: str
    validate_args: bool
    memory_budget: int | None
    device: str | torch.device | None
    blind_model: BlindModel | PathLike | None


@dataclass(frozen=True)
class ErqaForm:
    version: str = "1.1"
    global_compensation: bool = True
    local_compensation: bool = True

    def __post_init__(self) -> None:
        check_choice("version", self.version, ("1.0", "1.1"))


def as_integer(name: str, value: Any, least: int | None = None) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be an integer, got {value!r}.") from None
    if least is not None and number < least:
        raise InputError(f"{name} must be at least {least}, got {number}.")
    return number


def as_number(name: str, value: Any, least: float, greatest: float) -> float:
    if not isinstance(value, numbers.Real) or not least <= float(value) <= greatest:
        raise InputError(f"{name} must be a number from {least:g} to {greatest:g}, got {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Settings:
    data_range: DataRange = None
    layout: str | None = None
    composite: bool = True
    weights: LevelWeights = field(default_factory=dict)
    cuts: Cuts = None
    search: str = "default"
    seed: int = 0
    flow: FlowSource | None = None
    backend: str = "auto"
    validate_args: bool = True
    memory_budget: int | None = None
    device: str | torch.device | None = None
    blind_model: BlindModel | None = None
    erqa: ErqaForm = ErqaForm()

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        if unknown := sorted(set(options) - set(Options.__annotations__)):
            raise TypeError(
                f"Unexpected keyword {unknown[0]!r}. The keywords are {', '.join(Options.__annotations__)}."
            )
        given = dict(options)
        check_choice("search", given.get("search", "default"), SEARCHES)
        check_choice("backend", given.get("backend", "auto"), BACKENDS)
        given["seed"] = as_integer("seed", given.get("seed", 0))
        if given.get("memory_budget") is not None:
            given["memory_budget"] = as_integer("memory_budget, in bytes,", given["memory_budget"], 1)
        given["weights"] = custom_weights(given.get("weights"))
        given["flow"] = as_flow_source(given.get("flow", "search"))
        if given.get("blind_model") is not None:
            given["blind_model"] = as_blind_model(given["blind_model"])
        return cls(**given)

    def for_call(self, cuts: Cuts, flow: Flow) -> "Settings":
        """With the two keywords that can differ from batch to batch."""
        source = self.flow if flow is None else as_flow_source(flow)
        return replace(self, cuts=self.cuts if cuts is None else cuts, flow=source)

    def weights_of(self, name: str) -> tuple[float, ...]:
        return self.weights.get(name) or METRICS[name].weights or ()

    def record(self, names: Sequence[str]) -> dict[str, Any]:
        """Whatever bears on the values of these metrics, in a form that JSON can hold."""
        infos = [METRICS[name] for name in names]
        families = {info.family for info in infos}
        record: dict[str, Any] = {"version": __version__, "composite": bool(self.composite)}
        if families & _SEARCHING:
            record |= {"search": self.search, "seed": self.seed}
        if any(info.multi_scale for info in infos):
            record["weights"] = {name: list(self.weights[name]) for name in names if name in self.weights} or "paper"
        if any(info.temporal for info in infos):
            record["cuts"] = _plain(self.cuts)
        if families & _MOVING:
            record["flow"] = "search" if self.flow is None else self.flow.name
        if any(name == "pcons" or "psnr" in name for name in names):
            record["psnr_cap"] = PSNR_CAP
        if "erqa" in families:
            switches = ("-global", self.erqa.global_compensation), ("-local", self.erqa.local_compensation)
            record["erqa"] = self.erqa.version + "".join(switch for switch, on in switches if not on)
        if "blind" in families:
            record["blind_model"] = as_blind_model(self.blind_model).name
        return record


def _plain(values: Any) -> Any:
    if hasattr(values, "tolist"):
        return values.tolist()
    return values if values is None or isinstance(values, str | int) else [_plain(value) for value in values]


def _word(value: Any) -> str:
    if isinstance(value, Mapping):
        return ";".join(f"{name}:{_word(inner)}" for name, inner in value.items())
    if isinstance(value, list):
        return ",".join(f"[{_word(inner)}]" if isinstance(inner, list) else _word(inner) for inner in value) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return "none" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def settings_line(record: Mapping[str, Any]) -> str:
    """The record as one line for a paper to quote."""
    words = [f"{key}={_word(value)}" for key, value in record.items() if key != "version"]
    return " ".join([f"torchmetrics_inpaint {record['version']}", *words])
