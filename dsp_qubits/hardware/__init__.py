"""The hardware: its settings, parts, projectors, presets and files. These names serve to add a part of one's own."""

from dsp_qubits.blocks.numerics.settling import Memory
from dsp_qubits.hardware.board import Board
from dsp_qubits.hardware.file import reference
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.hardware.part import SETTINGS, Part
from dsp_qubits.hardware.projector import Projector
from dsp_qubits.hardware.setting import Setting

__all__ = ["SETTINGS", "Board", "Kit", "Memory", "Part", "Projector", "Setting", "reference"]
