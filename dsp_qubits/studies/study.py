"""What a study asks about, and how one of its points is run and scored."""

import inspect
import json
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.algorithms.factoring import Factoring, shor
from dsp_qubits.base.errors import InputError, choice, integer, number, shown, unknown
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.graph.randomness import checked_board, settle_seed
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.splices import Splice, Splices
from dsp_qubits.qubits.measurement import SILENT
from dsp_qubits.simulator import branches
from dsp_qubits.simulator.experiment import ENGINES, Experiment, Initial
from dsp_qubits.simulator.result import Result
from dsp_qubits.simulator.runner import MAX_SHOTS, MAX_TRIALS, experiment_kind, perform
from dsp_qubits.simulator.scoring import Asked, Qubits, chosen_qubits
from dsp_qubits.studies.identity import plain
from dsp_qubits.studies.outcomes import Outcomes
from dsp_qubits.studies.scores import ROUNDING, Measured, Scores, UserCodeError, checked_scores
from dsp_qubits.studies.summary import value_text

DEFAULT_TRIALS = 32

Subject: TypeAlias = CircuitSource | Callable[..., Any]
"""A circuit; or a function that gives a circuit, a result, or scores."""
Metric: TypeAlias = Callable[[Any], ArrayLike] | str | Sequence[str]
"""A function from a result to its score or to each trial's; `fidelity` or `success`; or the expected outcomes."""
Spliced: TypeAlias = Mapping[str, Splice]


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    """Of the varied keys."""
    arguments: dict[str, Any]
    """Those that go to the function."""
    hardware: Hardware
    circuit: Circuit | None
    """None where the function must be called to learn more."""
    work: int
    """The samples on a wire in one trial, to which the time of a run is proportional; 0 where that is unknown."""
    is_weighted: bool = False
    """Whether it is known to be scored by weighing branches or outcomes that earlier releases left to chance."""


@dataclass(frozen=True)
class Study:
    subject: Circuit | Callable[..., Any]
    hardware: Hardware
    metric: Callable[[Any], ArrayLike] | Outcomes | str | None
    trials: int
    seed: int
    shots: int
    options: dict[str, Any]
    """Those of `board`, `score_qubits`, `initial`, `splice`, `engine` and `batch` that were given."""
    _built: dict[str, Circuit | None] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        subject: Subject,
        hardware: Hardware | PathLike | None,
        *,
        metric: Metric | None,
        trials: int | None,
        seed: int | None,
        splice: Spliced | None,
        engine: str,
        board: int | None = None,
        score_qubits: Qubits = None,
        initial: Initial = None,
        shots: int = 1024,
        batch: int | None = None,
        usual_trials: int = DEFAULT_TRIALS,
        usual_seed: int | None = None,
    ) -> "Study":
        """Check the arguments that all studies share. Those that a `partial` has bound stand in for missing ones."""
        bound = subject.keywords if isinstance(subject, partial) else {}
        trials = bound.get("trials", usual_trials) if trials is None else trials
        is_named = isinstance(metric, str) and metric in ("fidelity", "success")
        splice, engine = splice or bound.get("splice"), bound.get("engine", engine) if engine == "auto" else engine
        options = {
            "board": checked_board(bound.get("board") if board is None else board),
            "score_qubits": chosen_qubits(bound.get("score_qubits") if score_qubits is None else score_qubits),
            "initial": initial,
            "splice": dict(Splices(splice)) or None,
            "engine": None if choice("engine", engine, ENGINES) == "auto" else engine,
            "batch": None if batch is None else integer("batch", batch, least=1),
        }
        return cls(
            subject if callable(subject) else load_circuit(subject),
            Hardware.load(bound.get("hardware") if hardware is None else hardware),
            metric if metric is None or callable(metric) or is_named else Outcomes.of(metric),  # type: ignore[arg-type]
            integer("trials", trials, least=1, most=MAX_TRIALS),
            settle_seed(bound.get("seed", usual_seed) if seed is None else seed),
            integer("shots", shots, least=1, most=MAX_SHOTS),
            {name: value for name, value in options.items() if value is not None},
        )

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets each circuit with its point."""
        return {**{name: getattr(self, name) for name in self.__dataclass_fields__}, "_built": {}}

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """Of the function."""
        try:
            return inspect.signature(self.subject).parameters if callable(self.subject) else {}
        except ValueError as error:
            raise InputError(f"cannot tell the parameters of the function: {error}") from None

    @property
    def board(self) -> int | None:
        return self.options.get("board")

    @property
    def metric_name(self) -> str:
        """What the score is called in tables and plots, where there is one."""
        if self.metric is None:
            return "success" if self._is_shor else "score"
        name = value_text(self.metric)
        return "score" if name == "<lambda>" else name

    def name_of(self, measured: Measured) -> str:
        """Of what the study judges by."""
        return self.metric_name if "score" in measured else "fidelity"

    def checked_target(self, target: float) -> float:
        """A fidelity or a chance lies between 0 and 1; a user's own score may be anything."""
        is_own = callable(self.metric) or (callable(self.subject) and self.metric_name == "score")
        return number("target", target) if is_own else number("target", target, above=0, most=1)

    def is_argument(self, key: str) -> bool:
        """Whether a varied key goes to the function. If not, it is a setting."""
        kinds = {parameter.kind: name for name, parameter in self.parameters.items()}
        if key in self.parameters or key in SETTINGS:
            return key in self.parameters
        if isinstance(key, str) and inspect.Parameter.VAR_KEYWORD in kinds:
            return True
        raise unknown("parameter or setting" if self.parameters else "setting", key, [*self.parameters, *SETTINGS])

    def point(self, values: Mapping[str, Any]) -> Point:
        """Refuse what can be known to fail without running it."""
        arguments = {key: value for key, value in values.items() if self.is_argument(key)}
        if "hardware" in arguments and self.hardware.changes:
            raise InputError(
                "hardware cannot be both given and varied; put the common settings into each of its values"
            )
        with at_point(values):
            settings = {key: value for key, value in values.items() if key not in arguments}
            hardware = Hardware.load(arguments.get("hardware", self.hardware)).replace(settings)
            circuit, work, is_weighted = self._circuit(arguments, hardware), 0, False
            if circuit is not None:
                experiment = self._check(circuit, hardware)
                work = experiment.record.frames * experiment.plan.frame_size
                has_many = experiment.program.branches or self.trials << circuit.qubits > 2**26
                is_weighted = branches.are_drawn(experiment) or (isinstance(self.metric, Outcomes) and has_many)
            else:
                self._check_reach(bool(settings or self.hardware.changes))
        varied = {key: arguments[key] if key in arguments else hardware[key] for key in values}
        return Point(varied, arguments, hardware, circuit, work, is_weighted)

    def measure(self, point: Point, progress: Progress = silent, *, warns: bool = True) -> Measured:
        """Run a point. Unless it `warns`, the run's `doubts` are not looked into."""
        with at_point(point.values):
            given = self._call(point.arguments, point.hardware, progress) if point.circuit is None else point.circuit
            if _is_circuit(given):
                return self._run(load_circuit(given), point.hardware, progress, warns=warns)
            self._check_reach(False, is_run_by_function=True)
            return self._scored(given)

    def on(self, hardware: Hardware, patterns: Iterable[str]) -> "Study":
        """The same question about other hardware, with only these of the splices."""
        splices = (
            {"splice": {each: self.options["splice"][each] for each in patterns}} if "splice" in self.options else {}
        )
        return replace(self, hardware=hardware, options=self.options | splices)

    @property
    def _is_shor(self) -> bool:
        return getattr(self.subject, "func", self.subject) is shor

    def _circuit(self, arguments: dict[str, Any], hardware: Hardware) -> Circuit | None:
        """A function that takes the hardware may do the whole work, so it is called only to run its point."""
        if isinstance(self.subject, Circuit):
            return self.subject
        self._bound(arguments, hardware)
        if "hardware" in self.parameters or None in self._built.values():
            return None
        if (name := json.dumps(plain(list(arguments.items())))) not in self._built:
            given = self._call(arguments, hardware)
            self._built[name] = load_circuit(given).copy() if _is_circuit(given) else None
        return self._built[name]

    def _bound(self, arguments: dict[str, Any], hardware: Hardware, progress: Progress = silent) -> dict[str, Any]:
        offered = {"trials": self.trials, "seed": self.seed, "progress": progress, **self.options}
        if self._is_shor and not (hardware.is_random or self.options.get("splice")):
            rule = arguments.get("rule", self.parameters["rule"].default)
            offered["trials"] = 1 if rule == "likely" else self.trials  # One board stands for all.
        given = {name: value for name, value in offered.items() if name in self.parameters} | arguments
        given |= {"hardware": hardware} if "hardware" in self.parameters else {}
        try:
            inspect.Signature(list(self.parameters.values())).bind(**given)
        except TypeError as error:
            raise UserCodeError(f"the function cannot be called: {error}; vary that, or give it a default") from None
        return given

    def _call(self, arguments: dict[str, Any], hardware: Hardware, progress: Progress = silent) -> Any:
        assert callable(self.subject)
        with _blaming("the function"):
            return self.subject(**self._bound(arguments, hardware, progress))

    def _check(self, circuit: Circuit, hardware: Hardware) -> Experiment:
        given, engine = self.options.get, self.options.get("engine", "auto")
        experiment = experiment_kind(engine).of(
            circuit, hardware, self.seed, given("initial"), splices=given("splice"), engine=engine, board=self.board
        )
        chosen_qubits(self.options.get("score_qubits"), circuit.qubits)
        if isinstance(self.metric, Outcomes):
            self.metric.check(experiment.program)
        return experiment

    def _check_reach(self, has_hardware: bool, *, is_run_by_function: bool = False) -> None:
        """A function that does its own running would ignore what it has no parameter for."""
        if "hardware" in self.parameters and not is_run_by_function:
            return
        needed = ["hardware"] * has_hardware + [name for name in self.options if name != "batch"]
        if missing := [name for name in needed if name not in self.parameters]:
            raise UserCodeError(
                f"the function gives no circuit, so {missing[0]} reaches it only as a parameter of that name"
            )

    def _run(self, circuit: Circuit, hardware: Hardware, progress: Progress, *, warns: bool) -> Measured:
        experiment = self._check(circuit, hardware)
        is_certain = not (experiment.is_random or branches.are_drawn(experiment))
        asked = Asked(
            self.options.get("score_qubits"), self.metric.chance if isinstance(self.metric, Outcomes) else None
        )
        trials, batch = 1 if is_certain else self.trials, self.options.get("batch")
        try:
            result = perform(experiment, asked, self.shots if callable(self.metric) else 0, trials, batch, progress)
        except InputError as error:
            if str(error) != SILENT:
                raise
            result = perform(experiment, asked, 0, trials, batch, progress)  # A silent wire can still be scored.
        for doubt in result.doubts if warns else ():
            warnings.warn(doubt, stacklevel=4)
        return self._scored(result)

    def _scored(self, given: Any) -> Measured:
        """From a result, or from whatever the function gave."""
        measured, trials, is_certain = Measured(), None, False
        if isinstance(given, Result):
            tally, measured.limited = given.tally, given.limited
            trials, is_certain = given.trials, not (given.is_random or tally.is_drawn)
            unseen = tally.unseen if tally.is_drawn else None
            if (fidelities := given.branch_fidelities) is not None:
                error = given.branch_fidelity_error
                measured["fidelity"] = Scores(fidelities, error, unseen if error and error > ROUNDING else None)
            if tally.chances is not None:
                measured["score"] = Scores.of(tally.chances, is_certain=is_certain, unseen=unseen)
                return measured
        elif isinstance(given, Factoring):
            if given.fidelities is None:
                raise UserCodeError(f"there is nothing to score: {' '.join(given.notes)}")
            trials, is_certain, measured.limited = len(given.fidelities), given.success_error == 0, given.limited
            measured["fidelity"] = Scores.of(np.asarray(given.fidelities), is_certain=is_certain)
        if callable(self.metric):
            with _blaming("the metric"):
                scores = self.metric(given)
            measured["score"] = checked_scores("the metric", scores, trials, is_certain=is_certain)
        elif isinstance(given, Factoring) and self.metric in (None, "success"):
            measured["score"] = Scores.of(np.asarray(given.successes), is_certain=is_certain)
        elif self.metric is not None and not (self.metric == "fidelity" and isinstance(given, Result | Factoring)):
            needs = "the result of shor; for a circuit, give the outcome" if self.metric == "success" else "a circuit"
            raise UserCodeError(f"the metric {self.metric_name} needs {needs}")
        elif not isinstance(given, Result | Factoring):
            measured["score"] = checked_scores("a function that gives no circuit", given)
        if not measured:
            raise InputError("the circuit entangles too many qubits for its ideal state to be computed; give a metric")
        return measured


def _is_circuit(given: Any) -> bool:
    return isinstance(given, Circuit | str | os.PathLike) or hasattr(given, "num_clbits")


@contextmanager
def at_point(values: Mapping[str, Any]) -> Iterator[None]:
    """Name the point in any error."""
    try:
        yield
    except InputError as error:
        if not values:
            raise
        where = ", ".join(f"{key}={shown(value)}" for key, value in values.items())
        kind = UserCodeError if isinstance(error, UserCodeError) else InputError
        raise kind(f"at {where}: {error}") from error.__cause__


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    """The original error stays as the cause, with its traceback into the user's code."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise UserCodeError(f"{culprit} raised {type(error).__name__}: {error}") from error
