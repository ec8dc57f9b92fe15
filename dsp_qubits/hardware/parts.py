"""The imperfections of each kind of part. "Within" marks a tolerance: each part of each trial draws its own value."""

from dataclasses import dataclass

from dsp_qubits.hardware.setting import flag, list_of, positive, setting, tolerance, within

_FRACTION = within(0, 1)
_LEVEL = within(0, 1e6)


@dataclass(frozen=True, kw_only=True)
class OscillatorSettings:
    """Each qubit's oscillator, which preparation, gates and readout share."""

    frequency_error: float = tolerance("within this fraction of the frequency", within(0, 0.5))
    phase_offset: float = tolerance("within this many radians; it cancels, as all share it", within(0, 7))
    phase_noise: float = setting(0.0, "linewidth in Hz", _LEVEL)
    amplitude_error: float = tolerance("within this fraction of the amplitude", _FRACTION)
    harmonics: tuple[float, ...] = setting((), "relative amplitudes, from the second up", list_of(within(-1, 1)))
    quadrature_error: float = tolerance("the cosine's phase, within this many radians", within(0, 1.5))


@dataclass(frozen=True, kw_only=True)
class MixerSettings:
    """Every multiplier. X is the state's input, and Y the oscillator's."""

    gain_error: float = tolerance("within this fraction of the gain", _FRACTION)
    offset: float = tolerance("at the output, within this many volts", _LEVEL)
    feedthrough: float = tolerance("of X to the output, within this fraction", _FRACTION)
    feedthrough_y: float = tolerance("of Y to the output, within this fraction", _FRACTION)
    nonlinearity: float = tolerance("cubic bend of X, within this fraction of full scale", _FRACTION)
    nonlinearity_y: float = tolerance("cubic bend of Y, within this fraction of full scale", _FRACTION)
    saturation: float | None = setting(None, "the output clips at this many volts", positive(), example=1.1)
    bandwidth: float | None = setting(None, "one pole at the output, in Hz", positive(), example=1e6)
    noise: float = setting(0.0, "at the output, in volts per root hertz", _LEVEL)


@dataclass(frozen=True, kw_only=True)
class IntegratorSettings:
    """The integrator of every `window` projector."""

    leak: float = setting(0.0, "rate at which the integral decays, in 1/s", within(0, 1e12))
    offset: float = tolerance("at the input, within this many volts", _LEVEL)
    window_error: float = tolerance("within this fraction of tau", within(0, 0.99))
    jitter: float = setting(0.0, "of each edge of the window, in seconds RMS", _LEVEL)


@dataclass(frozen=True, kw_only=True)
class ConverterSettings:
    """The converter after each gate, whose resolution is `bits`. It clips at full scale."""

    dither: bool = setting(False, "triangular dither of one step", flag, fault=False)
    jitter: float = setting(0.0, "of the clock, in seconds RMS", _LEVEL)
    noise: float = setting(0.0, "at the input, in volts per root hertz", _LEVEL)
    gain_error: float = tolerance("of each channel, within this fraction", _FRACTION)
    highpass: float | None = setting(None, "corner of the coupling capacitor, in Hz", positive(), example=3.7)


@dataclass(frozen=True, kw_only=True)
class NoiseSettings:
    """What the wire picks up after each gate. Its power is shared between the two rails."""

    white: float = setting(0.0, "in volts per root hertz", _LEVEL)
    pink: float = setting(0.0, "1/f noise, in volts per root hertz at 1 Hz", _LEVEL)
    hum: float = setting(0.0, "peak volts at the mains frequency", _LEVEL)
    mains: float = setting(50.0, "the mains frequency in Hz", positive(), fault=False)
