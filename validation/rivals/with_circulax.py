"""The channel in circulax 0.2.5, a general harmonic-balance solver in JAX. Units are ns, nH, nF, mV and mA."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from circulax import compile_netlist, fdomain_component, setup_harmonic_balance, update_params_dict
from circulax.components.base_component import component, source

import mumux_net as mx
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.junctions.sine import SINE
from mumux_net.circuit.stimulus import incident_voltage
from mumux_net.text.units import PHI0

jax.config.update("jax_enable_x64", True)


def _netlist(channel: mx.Channel, power: float) -> tuple[dict[str, Any], int, dict[str, int]]:
    l_t, l_s, m_t, c_c = (1e9 * each for each in (channel.l_t, channel.l_s, channel.m_t, channel.c_c))
    i_c, per_radian, voltage = (
        1e3 * channel.i_c,
        1e12 * PHI0 / (2 * np.pi),
        1e3 * incident_voltage(channel, power),
    )

    @source(ports=("feed",))
    def feedline(signals: Any, s: Any, t: float, freq: float = 5.0) -> Any:
        """Both ports as one Norton source."""
        return {"feed": (signals.feed - voltage * jnp.cos(2 * jnp.pi * freq * t)) / (channel.z_feed / 2)}, {}

    @component(ports=("p1", "p2"))
    def coupler(signals: Any, s: Any, capacitance: float = c_c) -> Any:
        charge = capacitance * (signals.p1 - signals.p2)
        return {}, {"p1": charge, "p2": -charge}

    @fdomain_component(ports=("p1", "p2"))
    def line(f: float, z0: float = channel.z0) -> Any:
        length = np.pi / (4 * channel.q_line) + 0.5j * np.pi * f / (channel.f0 / 1e9)
        return jnp.array([[jnp.cosh(length), -1], [-1, jnp.cosh(length)]]) / (z0 * jnp.sinh(length))

    @component(ports=("p1",), states=("current", "phase"))
    def squid(signals: Any, s: Any, flux: float = 0.0) -> Any:
        loop = i_c * jnp.sin(s.phase)
        balance = s.phase + (l_s * loop - m_t * s.current) / per_radian - 2 * jnp.pi * flux
        return {"p1": s.current, "current": signals.p1, "phase": balance}, {
            "current": m_t * loop - l_t * s.current
        }

    models = {"feedline": feedline, "coupler": coupler, "line": line, "squid": squid}
    return compile_netlist(
        {
            "instances": {name: {"component": name} for name in models},
            "connections": {"feedline,feed": "coupler,p1", "coupler,p2": "line,p1", "line,p2": "squid,p1"},
        },
        models,
    )


def sweeper(channel: mx.Channel, power: float, harmonics: int) -> Callable[[float, Floats], Complexes]:
    """A function of flux and frequencies. It is compiled once, and starts each point from the last."""
    groups, size, nets = _netlist(channel, power)
    voltage = 1e3 * incident_voltage(channel, power)

    @jax.jit
    def solve(flux: float, freq: float, start: Any) -> tuple[Any, Any]:
        changed = update_params_dict(groups, "feedline", "feedline", "freq", freq)
        changed = update_params_dict(changed, "squid", "squid", "flux", flux)
        run = setup_harmonic_balance(changed, size, freq, harmonics, g_leak=0.0)
        samples, phasors = run(jnp.zeros(size), y_flat_init=start, rtol=1e-4, atol=1e-4)
        return samples.ravel(), 2 * phasors[1, nets["feedline,feed"]] / voltage

    def sweep(flux: float, frequency: Floats) -> Complexes:
        rest = jnp.zeros(size).at[nets["squid,phase"]].set(SINE.total_phase(2 * np.pi * flux, channel.beta_l))
        state, s21 = jnp.tile(rest, 2 * harmonics + 1), []
        for each in (frequency / 1e9).tolist():
            state, value = solve(flux, each, state)
            s21.append(complex(value))
        return np.array(s21)

    return sweep
