"""Write the reference sounds: `python signals/make.py [FOLDER]`, by default into this folder."""

import sys
from pathlib import Path

import dsp_qubits as dq
from dsp_qubits import sound

RATE, FORMAT = 16_000, "pcm16"  # Enough for these notes, and it keeps the files small.

# The four basis states of two qubits then sound at 550, 440, 330 and 220 Hz.
PITCH, CARRIER = 55, 385


def make(folder: Path) -> list[sound.Export]:
    """Simulate each circuit, and write its waveform."""
    bell = dq.Circuit(2).h(0).cx(0, 1)
    ghz = dq.Circuit(4).h(0).cx(0, 1).cx(1, 2).cx(2, 3)
    chord = dq.run(bell, dq.Hardware(encoding="quadrature")).state
    bit, collapsed = chord.measure(0, seed=1)
    measurement = {"Bell pair": chord, f"qubit 0 measured as {bit}": collapsed}
    file = {"sample_rate": RATE, "format": FORMAT}
    notes = {"pitch": PITCH, "carrier": CARRIER}
    return [
        sound.export(dq.run(bell).state, folder / "bell.wav", duration=2, **file),
        sound.export(chord, folder / "bell-notes.wav", duration=2, **notes, **file),
        sound.export_stages(measurement, folder / "bell-measured.wav", duration=1.5, **notes, **file),
        sound.export_stages(dq.run(ghz).stages, folder / "ghz4-gates.wav", pitch=125, **file),
        sound.transmit(dq.run(ghz).state, folder / "ghz4-transmission.wav", **file),
    ]


if __name__ == "__main__":
    for written in make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent):
        print(f"{written.path}: {written.duration:.1f} s")
