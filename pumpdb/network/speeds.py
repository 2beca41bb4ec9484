"""The speeds at which a model runs a pump, and the one that a schedule takes unless the scenario lists its own."""

import math

from pumpdb.network.model import Control, LinkState, Network

_SAME_LEVEL_FT = 1e-9


def default_speed(network: Network, link: int) -> float:
    """The speed at which the model starts the pump or, if it starts off or follows a pattern, its greatest, or 1."""
    return starting_speed(network, link) or max(model_speeds(network, link), default=1.0)


def starting_speed(network: Network, link: int) -> float:
    """As the model's status and the controls that act at time zero leave it; 0 if it is off or follows a pattern."""
    if _pattern(network, link):
        return 0.0
    speed = float(network.links.setting[link]) if network.links.state[link] != LinkState.CLOSED else 0.0
    for control in network.controls:
        if control.link == link and _acts_at_once(network, control):
            speed = control.setting
    return speed


def model_speeds(network: Network, link: int) -> tuple[float, ...]:
    """Every speed that the pump's start, pattern, controls and rules give it, rising. To open a pump is to set 1."""
    speeds = {starting_speed(network, link), *_pattern(network, link)}
    speeds.update(control.setting for control in network.controls if control.link == link)
    for action in (action for rule in network.rule_list for action in rule.actions if action.link == link):
        speeds.add(float(action.state == LinkState.OPEN) if math.isnan(action.setting) else action.setting)
    return tuple(sorted(speed for speed in speeds if speed > 0))


def _pattern(network: Network, link: int) -> tuple[float, ...]:
    pattern = next(pump.speed_pattern for pump in network.pumps if pump.link == link)
    return network.patterns[pattern] if pattern >= 0 else ()


def _acts_at_once(network: Network, control: Control) -> bool:
    if control.trigger in ("timer", "clock"):
        return control.seconds == (0 if control.trigger == "timer" else network.times.start_clock_seconds)
    for tank in network.tanks:
        if tank.node == control.node:
            above_ft = network.nodes.elevation_ft[tank.node] + tank.initial_level_ft - control.head_ft
            return bool((above_ft if control.trigger == "above" else -above_ft) >= -_SAME_LEVEL_FT)
    return False
