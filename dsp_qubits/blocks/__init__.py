"""The parts of a graph. Settings are keyword-only, in Hz, seconds and radians."""

from dsp_qubits.blocks.arithmetic import Constant, Gain, Mixer, Product, Summer
from dsp_qubits.blocks.converters import GainControl, Quantiser
from dsp_qubits.blocks.decoupled import DecoupledProjector
from dsp_qubits.blocks.delay import Delay
from dsp_qubits.blocks.filters import FIR, BandPass, Comb, HighPass, LowPass, SOSFilter
from dsp_qubits.blocks.integrators import GatedIntegrator, Integrator
from dsp_qubits.blocks.least_squares import LeastSquaresProjector
from dsp_qubits.blocks.live import Knob, Microphone
from dsp_qubits.blocks.lockin import ExternalLockIn, LockIn
from dsp_qubits.blocks.modulation import VCO, Chirp
from dsp_qubits.blocks.nco import NCO
from dsp_qubits.blocks.noise import Hum, Noise, PinkNoise
from dsp_qubits.blocks.opamp import OpAmp
from dsp_qubits.blocks.oscillators import Oscillator, QuadratureOscillator, Qubit
from dsp_qubits.blocks.playback import Playback
from dsp_qubits.blocks.projectors import FIRProjector, WindowProjector
from dsp_qubits.blocks.resampling import CIC, Decimate, Interpolate
from dsp_qubits.blocks.resonators import ResonatorProjector
from dsp_qubits.blocks.switching import Comparator, SampleHold
from dsp_qubits.blocks.trim import Trim
from dsp_qubits.graph.randomness import Tolerance

__all__ = [
    "CIC",
    "FIR",
    "NCO",
    "VCO",
    "BandPass",
    "Chirp",
    "Comb",
    "Comparator",
    "Constant",
    "Decimate",
    "DecoupledProjector",
    "Delay",
    "ExternalLockIn",
    "FIRProjector",
    "Gain",
    "GainControl",
    "GatedIntegrator",
    "HighPass",
    "Hum",
    "Integrator",
    "Interpolate",
    "Knob",
    "LeastSquaresProjector",
    "LockIn",
    "LowPass",
    "Microphone",
    "Mixer",
    "Noise",
    "OpAmp",
    "Oscillator",
    "PinkNoise",
    "Playback",
    "Product",
    "QuadratureOscillator",
    "Quantiser",
    "Qubit",
    "ResonatorProjector",
    "SOSFilter",
    "SampleHold",
    "Summer",
    "Tolerance",
    "Trim",
    "WindowProjector",
]
