"""Handing weights and a scenario to the compiled scene network, and calling it."""

import numpy as np

from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.compiled.features import feature_counts
from pinch_agents.networks.compiled.records import Params, Weights
from pinch_agents.networks.compiled.scene import act_batch
from pinch_agents.networks.ops import Dense
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.networks.scene import Layers
from pinch_agents.networks.scene_layers import hidden_width
from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.support.arrays import Floats

_ACT = Entries(act_batch)  # the types of its arguments never differ
_NO_LAYER = np.zeros((1, 0))


def takes(architecture: Architecture, scenario: ScenarioFeatures, layers: Layers) -> bool:
    """Whether the layers take as many features as the twin writes. It checks no bounds itself."""
    counts = tuple(layers[f"rounds.0.see_{part}"].weight.shape[1] for part in ("link", "antenna"))
    return counts == feature_counts(_num_times(architecture, scenario), architecture.is_extended)


def pack_weights(architecture: Architecture, layers: Layers) -> Weights:
    """The actor's layers as the twin takes them."""
    rounds = range(architecture.depth + architecture.has_powers)

    def if_there(name: str) -> Floats:
        return _packed(layers[name]) if name in layers else _NO_LAYER

    def by_round(name: str, first_index: int = 0) -> Floats:
        """The layers of this name in all rounds. A round that has none gets zeros."""
        keys = [name.format(first_index + index) for index in rounds]
        packed = {key: _packed(layers[key]) for key in keys if key in layers}
        unused = 0 * next(iter(packed.values()), _NO_LAYER)
        return np.stack([packed.get(key, unused) for key in keys])

    return Weights(
        embeds=np.array([f"rounds.{index}.see_link" in layers for index in rounds]),
        see_link=by_round("rounds.{}.see_link"),
        see_antenna=by_round("rounds.{}.see_antenna"),
        link=by_round("rounds.{}.link"),
        user=by_round("rounds.{}.user"),
        answer=by_round("rounds.{}.answer"),
        attend=by_round("rounds.{}.attend"),
        talk_in=by_round("rounds.{}.talk.0"),
        talk_out=by_round("rounds.{}.talk.2"),
        guess=by_round("guesses.{}", first_index=-1),  # a guess comes before the next round
        head_in=_packed(layers["head.0"]),
        head_out=_packed(layers["head.2"]),
        attention=if_there("attention"),
        power_in=if_there("power.0"),
        power_out=if_there("power.2"),
    )


def pack_params(architecture: Architecture, scenario: ScenarioFeatures) -> Params:
    """The scenario as the twin takes it."""
    tables = scenario.tables
    return Params(
        num_antennas=int(scenario.num_antennas),
        num_users=int(scenario.num_users),
        num_times=_num_times(architecture, scenario),
        per_waveguide=int(scenario.per_waveguide),
        width=hidden_width(architecture),
        depth=int(architecture.depth),
        jumps=architecture.jumps,
        is_extended=bool(architecture.is_extended),
        has_powers=bool(architecture.has_powers and scenario.has_powers),
        sees_positions=bool(architecture.sees_positions),
        serves_best=bool(scenario.serves_best),
        has_weights=scenario.has_weights,
        weights_start=int(scenario.observed_weights.start),
        half_length=float(scenario.half_length),
        half_width=float(scenario.half_width),
        inverse_height=float(scenario.inverse_height),
        speed_unit=float(scenario.speed_unit),
        antenna_speed=float(scenario.antenna_speed),
        attenuation=float(scenario.attenuation),
        entries_per_unit=float(scenario.entries_per_unit),
        los_below=float(scenario.los_below),
        norm_order=float(scenario.norm_order),
        stride=float(scenario.stride),
        log_height=float(scenario.log_height),
        log_gain=tables.log_gain.astype(float),
        log_gain_steps=tables.log_gain_steps.astype(float),
        forecast_s=tables.forecast_s.ravel().astype(float),
        waveguide_y=tables.waveguide_y.ravel().astype(float),
        even_positions=tables.even_positions.ravel().astype(float),
        per_antenna=tables.per_antenna[..., 0].astype(float, order="C"),
        span_middle=tables.span_middle.ravel().astype(float),
        span_half=tables.span_half.ravel().astype(float),
        feed_direction=tables.feed_direction.ravel().astype(float),
        feed_offset=tables.feed_offset.ravel().astype(float),
        log_snr=tables.log_snr.ravel().astype(float),
        log_target=tables.log_target.ravel().astype(float),
        roles=tables.roles[..., 0].astype(float, order="C"),
    )


def run(
    observations: Floats, params: Params, weights: Weights, num_proposals: int
) -> tuple[Floats, Floats]:
    """The outputs and the scores of `act_batch`, for observations of this scenario's size."""
    rows = np.ascontiguousarray(observations, float)
    num_outputs = params.num_antennas + params.has_powers * params.num_users
    outputs = np.empty((len(rows), num_outputs, num_proposals))
    scores = np.zeros((len(rows), num_proposals))
    _ACT[None](rows, params, weights, outputs, scores)
    return outputs, scores


def _num_times(architecture: Architecture, scenario: ScenarioFeatures) -> int:
    return 1 if architecture.jumps else len(scenario.tables.forecast_s)


def _packed(layer: Dense) -> Floats:
    """A layer as `add_dense` takes it."""
    num_outputs, num_inputs = layer.weight.shape
    packed = np.zeros((num_inputs + 1, padded(num_outputs)))
    packed[:-1, :num_outputs] = np.asarray(layer.weight).T
    if layer.bias is not None:
        packed[-1, :num_outputs] = np.asarray(layer.bias)
    return packed
