"""Small programs and command lines as users wrote them. Each gives a dataset or a table, which is stored."""

import numpy as np

import mumux_net as mx

TONE = "5515.888 MHz"


def sweep():
    return mx.sweep(mx.load("nist"), freq="5515.2MHz:5516.2MHz:5", flux=[0, 0.25], power=-75)


def every_state():
    channel = mx.synthesise(f_r="5 GHz", bandwidth="1 MHz", swing="5 MHz")
    folds = mx.folds(channel, flux=0.5)
    return mx.sweep(channel, "exact", freq=folds.freq.mean().item(), flux=0.5, branch="all")


def resonance():
    return mx.resonance(mx.load("lumped").replace(i_c="3 uA"), "network", flux=[0, 0.5], power=[-100, -70])


def ramp():
    signal = ([0, 1e-3], [0, 1.0])
    return mx.ramp(mx.load("nist"), freq=TONE, rate="20 kHz", periods=3, points=24, signal=signal)


def demodulate():
    return mx.demodulate(ramp())


def tracking():
    return mx.ramp(
        mx.load("nist"), "exact", freq=TONE, rate="10 kHz", points=16, track=True, track_gain=1 / 64
    )


def noise():
    return mx.noise(mx.load("nist"), temperature="4 K", freq=TONE, flux=[0.2, 0.25], power=-75)


def noise_under_a_ramp():
    return mx.noise(mx.load("nist"), temperature="4 K", freq=TONE, power=-75, rate="20 kHz")


def tones():
    return mx.tones(mx.load("nist"), freq=f"{TONE},5517.888 MHz", power=-75)


def flux_response():
    return mx.flux_response(mx.load("nist"), freq=TONE, power=-75, flux_freq=np.array([0, 1e5]))


def crosstalk():
    chip = mx.synthesise_chip(band="5 GHz:5.01 GHz", spacing="10 MHz", bandwidth="1 MHz")
    return mx.crosstalk(chip, rate="20 kHz")


# Each with the share of a variable's largest value by which a later solver may differ.
PROGRAMS = {
    sweep: 1e-5,
    every_state: 1e-5,
    resonance: 1e-6,
    ramp: 2e-3,
    demodulate: 2e-3,
    tracking: 2e-3,
    noise: 1e-4,
    noise_under_a_ramp: 2e-3,
    tones: 1e-4,
    flux_response: 1e-4,
    crosstalk: 2e-2,
}

COMMANDS = {
    "ramp.csv": "ramp nist --freq 5515.888MHz --power -75 --rate 20kHz --quanta 2 --periods 3 --points 32",
    "resonance.csv": "resonance narrow --flux 0:0.5:3 --power -100,-75",
}
