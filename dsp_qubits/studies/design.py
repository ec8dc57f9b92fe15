"""The cheapest board for a circuit, a fidelity and a yield."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base.errors import InputError, integer, number
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.graph.randomness import random_source, settle_seed
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.simulator.error_bars import wilson
from dsp_qubits.studies.budget import budget
from dsp_qubits.studies.inventory import Inventory, inventory
from dsp_qubits.studies.summary import Findings, Summary, score_text
from dsp_qubits.studies.variants import choices, variant
from dsp_qubits.studies.yields import Yield, board_yield

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DESIGN_TRIALS = 32

_PROOF = 8  # Times the search's boards, on which its answer is tried.
_SURE = 1.645  # Standard errors by which that yield must lie above the one wanted: 95% on one side.
_MOST_TRIED = 150  # Variants, after which the search no longer trades one part for another.
_MOST_PROOFS = 5
_WORTH_TUNING = 30  # A variant that loses more than so many times too much is beyond the free settings.
_BETTER = 0.93  # A change counts as a gain if it leaves at most this much of the loss.

Chosen = dict[str, str]


@dataclass(frozen=True)
class Design(Findings):
    """The cheapest variant that was found to reach the target; or else, if not `reached`, the best one."""

    hardware: Hardware
    cost: float
    """In US dollars, at assumed prices."""
    reached: bool
    limit: str | None
    """If it is not reached, the source of error that costs the best variant the most."""
    choices: dict[str, str]
    given_cost: float
    """Of the hardware as it was given."""
    proof: Yield
    """The yield on boards that the search never saw."""
    wanted: float
    """The yield that was asked for."""
    inventory: Inventory = field(repr=False)
    tried: int
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """What `dsp-qubits design --json` prints."""
        own = {key: value for key, value in vars(self).items() if key not in ("proof", "hardware", "inventory")}
        proof = {key: getattr(self.proof, key) for key in ("share", "interval", "target", "trials")}
        return {"hardware": dict(self.hardware.changes), **own, **proof, "inventory": self.inventory.to_dict()}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The yield against the target."""
        return self.proof.plot(ax)

    def summary(self) -> Summary:
        proof, price = self.proof, f"{self.cost:,.0f} US dollars at assumed prices"
        heading = f"This board costs {price}, where the given one costs {self.given_cost:,.0f}."
        notes = [
            f"Of {proof.trials} boards that the search never saw, {proof.share:.1%} reach a fidelity of {proof.target} "
            f"({self.tried} variants tried, seed {self.seed})."
        ]
        if self.hardware["resistor.tempco_spread"]:
            notes.append(f"That is at temperature={self.hardware.temperature:g}; set it to design for another.")
        if not self.reached:
            heading = (
                f"No variant was shown to reach the target with a yield of {self.wanted:.0%}. The best costs {price}."
            )
            held = score_text(float(np.quantile(proof.scores, 1 - self.wanted)), None)
            notes.append(
                f"{self.wanted:.0%} of them reach {held}" + f"; {self.limit} stops it" * bool(self.limit) + "."
            )
        return Summary(heading, ["choice", "taken"], list(self.choices.items()), notes)


def design(
    circuit: CircuitSource,
    target: float,
    hardware: Hardware | PathLike | None = "bench",
    *,
    share: float = 0.9,
    trials: int = DESIGN_TRIALS,
    seed: int | None = None,
    progress: Progress = silent,
) -> Design:
    """Find the cheapest variant of `hardware` of which a `share` of the boards reach the fidelity `target`.

    It chooses the grades of the resistors, capacitors and op-amps, the kinds of trimmer, `loop_gain`, `level` and `f0`,
    and keeps all else, such as the temperature. It tries each variant on the same `trials` boards, and its answer on
    at least eight times as many others. The search is local, so a still cheaper variant may exist.
    """
    target, share = number("target", target, above=0, most=1), number("share", share, least=0.5, most=0.999)
    search = _Search(load_circuit(circuit), Hardware.load(hardware), share, trials, settle_seed(seed), progress)
    with warnings.catch_warnings(action="ignore"):  # Most variants are meant to fail.
        best = start = search.improved(search.first, goal := 1 - target)
        for attempt in range(_MOST_PROOFS):
            chosen = search.cheapened(start, goal) if search.loss(start) <= goal else start
            proof = search.proof(chosen, target, attempt)
            is_sure = wilson(proof.share, proof.trials, _SURE)[0] >= share if proof.share_error else proof.share == 1
            if is_sure or search.loss(best) > goal:
                break
            # The search's few boards were lucky. Ask as much more of them as the many fell short.
            lost = float(np.quantile(1 - np.array(proof.scores), (1 + share) / 2))
            goal = search.loss(chosen) * min(0.9, (1 - target) / lost)
            best = start = search.improved(best, goal)
        found = search.hardware(chosen)
        rows = [] if is_sure else budget(search.circuit, found, trials=max(trials // 4, 2), seed=search.seed).rows
    progress(_MOST_TRIED, _MOST_TRIED)
    parts, limit = inventory(search.circuit, found), rows[0]["source"] if rows else None
    return Design(found, parts.cost, is_sure, limit, chosen, search.given_cost, proof, share, parts, *search.effort)


class _Search:
    """Each variant meets the same boards, so that small differences between two of them count."""

    def __init__(
        self, circuit: Circuit, given: Hardware, share: float, trials: int, seed: int, progress: Progress
    ) -> None:
        self.circuit, self.seed, self._given, self._share, self._progress = circuit, seed, given, share, progress
        self._trials = integer("trials", trials, least=2, most=10**5)
        self._choices = choices(given, circuit.qubits)
        if all(choice.is_free or name.endswith("trimmers") for name, choice in self._choices.items()):
            raise InputError(
                "design needs hardware with real resistors, capacitors or op-amps, such as bench or hybrid"
            )
        self.first = {name: choice.first for name, choice in self._choices.items()}
        self._losses: dict[Hardware, float] = {}
        self._costs: dict[Hardware, float] = {}
        self._scores(self.hardware(self.first), 2, seed)  # What no variant can run is an error, and no poor design.
        self.given_cost = inventory(circuit, given).cost

    @property
    def effort(self) -> tuple[int, int]:
        return len(self._losses), self.seed

    def hardware(self, chosen: Chosen) -> Hardware:
        return variant(self._given, self._choices, chosen)

    def cost(self, chosen: Chosen) -> float:
        """Without the few resistors by which the free settings change it."""
        hardware = self.hardware(
            {name: self.first[name] if self._choices[name].is_free else x for name, x in chosen.items()}
        )
        if hardware not in self._costs:
            self._costs[hardware] = inventory(self.circuit, hardware).cost
        return self._costs[hardware] + 1e-3 * list(chosen.values()).count("fitted")  # A kind with no part goes too.

    def loss(self, chosen: Chosen) -> float:
        """What the wanted share of boards lose at most. The mean of the worst is steadier than that quantile."""
        if (hardware := self.hardware(chosen)) not in self._losses:
            self._progress(min(len(self._losses), _MOST_TRIED - 1), _MOST_TRIED)
            try:
                scores = np.sort(self._scores(hardware, self._trials, self.seed))
            except InputError:  # A bank oscillates, or its op-amps are too slow.
                scores = np.zeros(1)
            self._losses[hardware] = 1 - float(scores[: math.ceil(2 * (1 - self._share) * len(scores))].mean())
        return self._losses[hardware]

    def proof(self, chosen: Chosen, target: float, attempt: int) -> Yield:
        count = max(_PROOF * self._trials, math.ceil(10 / (1 - self._share)))
        seed = int(random_source(self.seed, "proof", attempt).integers(2**32))
        try:
            return board_yield(self.circuit, target, self.hardware(chosen), trials=count, seed=seed)
        except InputError as error:
            if "oscillate" not in str(error):
                raise
            return Yield(0.0, 0.0, (0.0, 0.0), target, "fidelity", count, seed, [0.0])

    def improved(self, chosen: Chosen, goal: float) -> Chosen:
        """Change one thing at a time for less loss, whatever it costs, until the goal is met or nothing helps."""
        while self.loss(chosen := self._tuned(chosen, goal)) > goal:
            best = min(self._neighbours(chosen), key=self.loss)
            if self.loss(best) > _BETTER * self.loss(chosen):
                break
            chosen = best
        return chosen

    def cheapened(self, chosen: Chosen, goal: float) -> Chosen:
        """Take the largest saving that keeps the goal, until none does. Then try to pay for one saving with less."""
        failed: set[tuple[str, str]] = set()
        while True:
            for candidate, change in self._savings(chosen, failed):
                if (
                    self.loss(candidate) < _WORTH_TUNING * goal
                    and self.loss(tuned := self._tuned(candidate, goal)) <= goal
                ):
                    chosen = tuned
                    break
                failed.update(change)
            else:
                return chosen

    def _savings(self, chosen: Chosen, failed: set[tuple[str, str]]) -> Iterator[tuple[Chosen, set[tuple[str, str]]]]:
        """Cheaper variants, and what to remember if one fails: a saving that failed once fails on poorer parts too."""
        cost = self.cost(chosen)
        cheaper = sorted((other for other in self._neighbours(chosen) if self.cost(other) < cost), key=self.cost)
        for other in cheaper:
            if not (change := set(other.items() - chosen.items())) <= failed:
                yield other, change
        dearer = [dict(other.items() - chosen.items()) for other in self._neighbours(chosen) if self.cost(other) > cost]
        trades = (
            (self.cost(other) + self.cost(chosen | change) - cost, other | change)
            for other in cheaper
            for change in dearer
            if all(other[name] == chosen[name] for name in change)
        )
        for estimate, other in sorted(trades, key=lambda trade: trade[0]):
            if estimate < cost and len(self._losses) < _MOST_TRIED and self.cost(other) < cost:
                yield other, set()

    def _tuned(self, chosen: Chosen, goal: float) -> Chosen:
        """Step each free setting while that helps, and no further than the goal needs."""
        for name, choice in self._choices.items():
            options = list(choice.options) if choice.is_free else []
            for direction in (1, -1) if options else ():
                start = chosen
                while self.loss(chosen) > goal and 0 <= (k := options.index(chosen[name]) + direction) < len(options):
                    if self.loss(other := chosen | {name: options[k]}) > _BETTER * self.loss(chosen):
                        break
                    chosen = other
                if chosen is not start:
                    break
        return chosen

    def _neighbours(self, chosen: Chosen) -> list[Chosen]:
        return [
            chosen | {name: option}
            for name, choice in self._choices.items()
            for option in choice.options
            if not choice.is_free and option != chosen[name]
        ]

    def _scores(self, hardware: Hardware, trials: int, seed: int) -> list[float]:
        return board_yield(self.circuit, 1.0, hardware, trials=trials, seed=seed).scores
