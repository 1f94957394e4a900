"""The values that attachment C calls user adjustable. rulebook/agc.toml says what each is."""

from dataclasses import dataclass
from typing import Any, Self, get_type_hints

from settlement.rulebook.rules import Rules

_NOISE = ("load_noise_mw", "fast_noise_mw", "frequency_noise_hz", "poor_response_chance")


@dataclass(frozen=True, kw_only=True, slots=True)
class Tuning:
    # Inputs
    smoothing_weight: float
    spike_interchange_mw: float
    spike_frequency_hz: float
    spike_output_mw: float
    reasonable_frequency_hz: float
    reasonable_interchange_mw: float
    reasonable_output: float
    interchange_ramp_minutes: float
    interchange_rate: float
    interchange_longest_minutes: float
    interchange_largest_step_mw: float

    # Control error
    frequency_bias: float
    filter_constant_mw: float
    filters_whole_ace: bool
    ace_deadband_mw: float
    requirement_deadband_mw: float
    correction: str
    integral_gain: float
    integral_step_mw: float
    integral_limit_mw: float
    bias_above_mw: float
    bias_below_mw: float
    bias_after_seconds: float
    bias_rate: float
    bias_limit_mw: float
    feedforward_seconds: float

    # States
    suspend_high_ace_mw: float
    suspend_low_ace_mw: float
    suspend_after_seconds: float
    trip_after_seconds: float

    # Choice of units
    deviation_weight: float
    ramp_weight: float
    moving_weight: float
    usage_weight: float
    deviation_limit_mw: float
    ramp_limit_mw: float
    moving_limit_mw: float
    usage_limit_mw: float
    moving_mw: float
    moving_cycles: int
    usage_cycles: int
    shift_factor_threshold: float
    shift_factor_slope: float
    small_requirement_mw: float
    large_requirement_mw: float
    small_minutes: float
    medium_minutes: float
    large_minutes: float
    poor_compliance_factor: float

    rest_seconds: float
    rest_below_mw: float
    # Desired generation
    beyond_award_above_mw: float
    removal_constant: float
    holds_base_ramps: bool
    holds_regulating_ramps: bool
    hold_ramps_above_mw: float
    step_margin_mw: float
    step_deadbands: float
    step_ramp_limit: float
    fast_rate: float
    fast_return_below_mw: float
    fast_return_share: float
    crossing_delay_seconds: float

    # Monitoring
    excessive_requirement_mw: float
    raise_margin_mw: float
    lower_margin_mw: float
    margin_seconds: float
    short_rate_seconds: float
    alarm_repeat_seconds: float
    disturbance_mw: float
    recovery_minutes: float
    one_minute_bound_hz: float
    ten_minute_bound_hz: float
    interconnection_bias: float

    # The simulated system
    load_noise_mw: float
    load_noise_minutes: float
    fast_noise_mw: float
    frequency_noise_hz: float
    unit_delay_seconds: float
    unit_lag_seconds: float
    unit_deadband_mw: float
    poor_response_chance: float
    poor_lag_seconds: float
    pickup_margin_mw: float

    @classmethod
    def of(cls, rules: Rules) -> Self:
        values: dict[str, Any] = {}
        for name, kind in get_type_hints(cls).items():
            read = rules.number if kind in (int, float) else rules.value
            values[name] = kind(read(f"agc.{name}"))
        if rules.flag("clearing.small_case"):
            values |= {n: 0.0 for n in _NOISE if not rules.by_name[f"agc.{n}"].is_overlaid}
        return cls(**values)
