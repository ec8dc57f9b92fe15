"""A Bell pair on a 14-bit digital lock-in: every oscillator is an NCO, and every projector is built on CIC filters."""

import dsp_qubits as dq
from dsp_qubits.blocks import CIC, NCO, Interpolate, Quantiser

BITS = 14
adc = Quantiser(bits=BITS, full_scale=2)  # It rounds, and it would clip.
register = Quantiser(bits=BITS, full_scale=2, rounding="floor", overflow="wrap")  # It drops the bits that do not fit.


def oscillator(frequency):
    return NCO(frequency=frequency, bits=BITS)()


def projector(fundamental, harmonics, sample_rate):
    """With two qubits there is one line to keep: that of the other qubit, or 0 Hz. The gain is 2."""
    period = round(sample_rate / fundamental)  # In samples. A CIC of this factor has a null on every other line.

    def mean(x):
        slow = register(CIC(factor=period, order=2)(x))
        return Interpolate(factor=period, filtered=False)(slow)

    def lock_in(x):
        x = adc(x)
        if not harmonics:
            return 2 * mean(x)
        # Read I and Q of the line, and then synthesise it again from them.
        sine, cosine = oscillator(harmonics[0] * fundamental)
        i, q = 2 * mean(register(x * sine)), 2 * mean(register(x * cosine))
        return 2 * (i * sine + q * cosine)

    return lock_in


# Most of the error is truncation's bias of half a step: try rounding="nearest" in the register.
result = dq.run(dq.Circuit(2).h(0).cx(0, 1), dq.Hardware(oscillator=oscillator, projector=projector))

print(f"{'':10}{'measured':>12}{'theory':>12}")
for value, (measured, theory) in enumerate(zip(result.trial_probabilities[0], [0.5, 0, 0, 0.5], strict=True)):
    print(f"{f'P({value:02b})':10}{measured:12.8f}{theory:12.8f}")
print(f"{'fidelity':10}{result.fidelity:12.8f}{1:12.8f}")
