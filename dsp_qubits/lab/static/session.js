// Keeps Python's answers in step with the document. Nothing here touches the DOM.

/** @import { Ask, Budget, Circuit, Doc, Knobs, Refusal, Setup, Step, View } from "./types.js" */
import { arranged, packed } from "./circuit.js";
import { Store, same } from "./document.js";
import { toQasm } from "./writer.js";

const PATIENCE = 150; // Milliseconds for which a question may finish before a newer one cancels it.
const RETRY = 1500;
const MOST_CIRCUITS = 200;

/**
 * The requests for one question. At most one is in flight, and the latest document is always asked about in the end.
 * @template T
 */
class Channel {
  /** @type {T | null} The last successful answer. */ answer = null;
  /** @type {Doc | null} The document that `answer` belongs to. */ doc = null;
  /** @type {Refusal | null} */ refusal = null;
  /** @type {{key: string, doc: Doc} | null} */ #wanted = null;
  /** @type {{key: string, since: number, abort: AbortController} | null} */ #asked = null;
  #answered = "";
  #timer = 0;

  /** @param {string} question @param {Ask} ask @param {() => void} onAnswer */
  constructor(question, ask, onAnswer) {
    this.question = question;
    this.ask = ask;
    this.onAnswer = onAnswer;
  }

  get isBusy() {
    return this.#wanted !== null && this.#wanted.key !== this.#answered;
  }

  /** @param {Doc} doc @param {unknown} inputs The parts of the document on which the answer depends. */
  want(doc, inputs) {
    this.#wanted = { key: JSON.stringify(inputs), doc };
    this.#advance();
  }

  stop() {
    clearTimeout(this.#timer);
    this.#asked?.abort.abort();
    this.#wanted = this.#asked = this.refusal = null;
    this.#answered = "";
  }

  #advance() {
    const wanted = this.#wanted;
    clearTimeout(this.#timer);
    if (!wanted || wanted.key === this.#asked?.key) return;
    if (this.#asked) {
      const left = this.#asked.since + PATIENCE - performance.now();
      if (left > 0 && this.isBusy) {
        this.#timer = setTimeout(() => this.#advance(), left);
        return;
      }
      this.#asked.abort.abort();
      this.#asked = null;
    }
    if (this.isBusy || this.refusal?.isUnreachable) this.#send(wanted.key, wanted.doc);
  }

  /** @param {string} key @param {Doc} doc */
  async #send(key, doc) {
    const asked = { key, since: performance.now(), abort: new AbortController() };
    this.#asked = asked;
    const answer = await this.ask(this.question, doc, asked.abort.signal);
    if (this.#asked !== asked) return;
    this.#asked = null;
    this.#answered = key;
    this.refusal = answer.error ? answer : null;
    if (!answer.error) [this.answer, this.doc] = [answer, doc];
    if (answer.isUnreachable) this.#timer = setTimeout(() => this.#advance(), RETRY);
    else this.#advance();
    this.onAnswer();
  }
}

export class Session {
  /** @type {(() => void)[]} */ listeners = [];
  /** @type {Map<string, Circuit>} A cache by `circuitKey`. The grid need not wait for Python to parse its own edit. */
  #circuits = new Map();
  /** @type {Circuit} The document's circuit; or the last good one, while its QASM is read or is wrong. */
  circuit = { qubits: 1, registers: [], phase: "0", operations: [], locked: "" };
  /** Whether `circuit` is the document's. */
  hasCircuit = false;
  isListening = false;
  /** A message that does not come from Python, such as that a link was broken. The next edit clears it. */
  notice = "";
  #noticeKey = "";
  #budgetKey = "";
  /** @type {{read?: Circuit, columns?: number[]}} What `circuit` was arranged from. */ #source = {};

  /** @param {Setup} setup @param {Ask} ask @param {Doc} doc */
  constructor(setup, ask, doc) {
    const refresh = () => this.refresh();
    this.setup = setup;
    this.ask = ask;
    this.store = new Store(doc);
    this.store.listeners.push(refresh);
    /** @type {Channel<Circuit>} */
    this.reading = new Channel("circuit", ask, refresh);
    /** @type {Channel<Knobs>} */
    this.knobs = new Channel("knobs", ask, refresh);
    /** @type {Channel<View>} */
    this.view = new Channel("view", ask, refresh);
    /** @type {Channel<ArrayBuffer>} */
    this.sound = new Channel("sound", ask, refresh);
    /** @type {Channel<Budget>} */
    this.budget = new Channel("budget", ask, refresh);
  }

  /** Whether it shows a plain graph, and not a circuit. */
  get isGraph() {
    return Boolean(this.setup.screen);
  }

  get doc() {
    return this.store.doc;
  }

  /** The document's QASM; or that of a notebook's own circuit, if it can be written. */
  get qasm() {
    return this.doc.qasm ?? (this.circuit.locked ? "" : toQasm(this.circuit, this.setup.definitions));
  }

  /** The steps of the last view, as long as they are steps of the circuit on the grid. */
  get steps() {
    const { answer, doc } = this.view;
    const shape = (/** @type {Circuit | undefined} */ circuit) => circuit?.operations.map((each) => each.gate).join();
    return answer && doc && shape(this.#circuits.get(circuitKey(doc))) === shape(this.circuit) ? answer.steps : [];
  }

  /** Where the probe is in `steps`. */
  get place() {
    return placeOf(this.steps, this.doc.at);
  }

  get isBudgetOld() {
    return this.budget.doc !== null && runKey(this.budget.doc) !== runKey(this.doc);
  }

  /** Ask for whatever the document now needs, and tell the listeners. */
  refresh() {
    const { doc } = this;
    if (!this.isGraph) this.#followCircuit();
    if (this.#noticeKey !== runKey(doc)) this.notice = "";
    const probed = [runKey(doc), doc.at, doc.inside, doc.wire, doc.versus, doc.shot, doc.outcomes, doc.sound];
    this.view.want(doc, [probed, doc.screen]);
    if (this.isListening) this.sound.want(doc, probed);
    else this.sound.stop();
    for (const listener of this.listeners) listener();
  }

  #followCircuit() {
    const { doc, reading } = this;
    if (reading.answer && reading.doc) this.#remember(reading.doc, reading.answer);
    const circuit = this.#circuits.get(circuitKey(doc));
    this.hasCircuit = Boolean(circuit);
    if (circuit && (circuit !== this.#source.read || doc.columns !== this.#source.columns)) {
      this.#source = { read: circuit, columns: doc.columns };
      this.circuit = arranged(circuit, doc.columns);
    }
    if (circuit) reading.stop();
    else reading.want(doc, circuitKey(doc));
    this.knobs.want(doc, [doc.preset, doc.knobs, Object.keys(doc.settings)]);
    if (this.#budgetKey !== runKey(doc)) this.budget.stop();
  }

  /**
   * Take an edit of the grid. The probe goes to the end, unless `more` says otherwise.
   * @param {Circuit} circuit @param {Partial<Doc>} more
   */
  editCircuit(circuit, more = {}, what = "") {
    const own = circuit.operations.map((operation) => operation.column);
    const columns = same(own, packed(circuit.operations)) ? [] : own;
    const changes = { qasm: toQasm(circuit, this.setup.definitions), columns, at: null, outcomes: {}, ...more };
    this.#remember({ ...this.doc, ...changes }, circuit);
    this.store.edit(changes, what);
  }

  /**
   * Move the probe to after a step.
   * @param {number} place
   */
  probe(place) {
    const step = this.steps[Math.min(Math.max(place, 0), this.steps.length - 1)];
    if (!step) return;
    this.store.look({ at: step === this.steps[placeOf(this.steps, null)] ? null : step.operation, wire: "" });
  }

  askBudget() {
    this.#budgetKey = runKey(this.doc);
    this.budget.stop();
    this.budget.want(this.doc, this.#budgetKey);
    this.refresh();
  }

  /** @param {string} notice */
  tell(notice) {
    this.notice = notice;
    this.#noticeKey = runKey(this.doc);
    this.refresh();
  }

  close() {
    this.listeners = this.store.listeners = [];
    for (const channel of [this.reading, this.knobs, this.view, this.sound, this.budget]) channel.stop();
  }

  /** @param {Doc} doc @param {Circuit} circuit */
  #remember(doc, circuit) {
    this.#circuits.set(circuitKey(doc), circuit);
    if (this.#circuits.size > MOST_CIRCUITS) this.#circuits.delete([...this.#circuits.keys()][0]);
  }
}

/** @param {Doc} doc */
function circuitKey(doc) {
  return JSON.stringify(doc.qasm ?? doc.parameters);
}

/** @param {Doc} doc */
function runKey(doc) {
  return JSON.stringify([doc.qasm, doc.parameters, doc.preset, doc.settings, doc.seed, doc.trials, doc.board]);
}

/**
 * The index in `steps` of the probe, which is after the operation `at`. `Shot.of` finds the same in Python.
 * @param {Step[]} steps @param {number | null} at
 */
function placeOf(steps, at) {
  const exact = steps.findIndex((step) => step.operation === at);
  return exact >= 0 ? exact : steps.findLastIndex((step) => !step.final && step.operation <= (at ?? Infinity));
}
