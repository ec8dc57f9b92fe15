"""Parts that have clipped or slewed, in words."""

from collections.abc import Mapping

from dsp_qubits.hardware.hardware import Hardware, preset_name

_NAMED = 3


def limits_text(limited: Mapping[str, str]) -> str:
    """The first few of each kind; empty if there are none.

    >>> limits_text({"h0/converter": "clipped", **{f"x{k}/q0/sum": "slewed" for k in range(5)}})
    'h0/converter clipped; x0/q0/sum, x1/q0/sum, x2/q0/sum and 2 more parts slewed'
    """
    phrases = []
    for what in dict.fromkeys(limited.values()):
        names = [name for name, own in limited.items() if own == what]
        if len(names) > _NAMED + 1:
            names[_NAMED:] = [f"{len(names) - _NAMED} more parts"]
        phrases.append(f"{' and '.join(filter(None, [', '.join(names[:-1]), names[-1]]))} {what}")
    return "; ".join(phrases)


def unexpected_limits(limited: Mapping[str, str], hardware: Hardware) -> str | None:
    """A warning where the user has set no such limit: it came with a converter's bits, or with a preset."""
    if not limited or (
        any(key.endswith(("saturation", "slew")) for key in hardware.faults) and not preset_name(hardware)
    ):
        return None
    return f"{limits_text(limited)}; try a level below {hardware.level or 1:g}"
