// What a user can do to the circuit, at a cursor. The mouse, the touch screen and the keyboard all come here.

/** @import { Circuit, Doc, Operation } from "./types.js" */
/** @import { Spot } from "./circuit.js" */
/** @import { Session } from "./session.js" */
import { bottom, columnsOf, isGate, placed, qubitsOf, replaced, resized, rewired, top } from "./circuit.js";
import { operationFor } from "./gates.js";

export class Editor {
  cursor = { column: 0, row: 0 };
  /** Whether the gate under the cursor is selected. */
  isSelecting = false;
  /** The tool of the palette that the next click places. */
  tool = "";
  /** Why the last thing that was tried did nothing. */
  hint = "";

  /** @param {Session} session */
  constructor(session) {
    this.session = session;
  }

  /** The number of the operation at the cursor, or -1. */
  get index() {
    const { circuit } = this.session;
    const { column, row } = this.cursor;
    const spans = (/** @type {Operation} */ operation) => top(operation) <= row && row <= bottom(operation);
    return columnsOf(circuit)[column]?.find((index) => spans(circuit.operations[index])) ?? -1;
  }

  /** @returns {Operation | undefined} */
  get selected() {
    return this.isSelecting ? this.session.circuit.operations[this.index] : undefined;
  }

  /** Why the grid cannot be edited now, if so. */
  get lock() {
    const { circuit, hasCircuit, reading } = this.session;
    if (!hasCircuit) return reading.refusal ? "Mend the QASM, or undo, to edit the circuit here." : "Reading the QASM…";
    return circuit.locked && `The circuit cannot be edited here, since ${circuit.locked}.`;
  }

  /** @param {number} column @param {number} row */
  point(column, row) {
    const { circuit } = this.session;
    const within = (/** @type {number} */ value, /** @type {number} */ most) => Math.min(Math.max(value, 0), most);
    this.cursor = { column: within(column, columnsOf(circuit).length), row: within(row, circuit.qubits - 1) };
    this.isSelecting = true;
    this.say("");
  }

  /** @param {string} hint */
  say(hint) {
    this.hint = hint;
    this.session.refresh();
  }

  /** @param {string} tool @param {Spot} spot */
  place(tool, spot) {
    const { circuit } = this.session;
    this.tool = "";
    if (tool === "control") {
      this.#control(spot);
      return;
    }
    const operation = operationFor(tool, spot.row);
    const wide = resized(circuit, Math.max(circuit.qubits, bottom(operation) + 1));
    const next = placed(wide, operation, spot);
    // The probe goes after a new measurement, so that the collapse is seen and heard at once.
    const more = isGate(operation) ? {} : { at: next.operations.indexOf(operation), shot: newShot(), wire: "" };
    this.#commit(next, operation, spot.row, more);
  }

  /**
   * Move the end of an operation that is under the cursor.
   * @param {Spot} spot
   */
  move(spot) {
    const { selected, index } = this;
    if (!selected) return;
    const operation = rewired(selected, this.cursor.row, spot.row);
    this.#commit(placed(this.session.circuit, operation, spot, index), operation, spot.row);
  }

  /** Delete the control under the cursor, or else the whole operation. */
  remove() {
    const { selected, index } = this;
    if (!selected) return;
    const controls = selected.controls.filter((qubit) => qubit !== this.cursor.row);
    const rest = controls.length < selected.controls.length ? { ...selected, controls } : undefined;
    this.#commit(replaced(this.session.circuit, index, rest));
  }

  /**
   * Change the selected operation in place. The probe stays where it is.
   * @param {Partial<Operation>} changes
   */
  change(changes, what = "") {
    const { selected, index, session } = this;
    if (!selected) return;
    const { at, outcomes } = session.doc;
    const operation = { ...selected, ...changes };
    this.#commit(replaced(session.circuit, index, operation), operation, this.cursor.row, { at, outcomes }, what);
  }

  /** @param {number} qubits */
  resize(qubits) {
    this.isSelecting = false;
    this.#commit(resized(this.session.circuit, qubits));
  }

  /**
   * Measure a qubit at the end. If that is done already, go there and take another shot.
   * @param {number} row
   */
  measure(row) {
    const { circuit, store, doc, steps, place } = this.session;
    const last = circuit.operations.findLastIndex((operation) => qubitsOf(operation).includes(row));
    if (circuit.operations[last]?.gate === "measure") {
      const isMade = steps.findIndex((step) => step.operation === last) <= place;
      store.look(isMade ? { shot: newShot(), outcomes: {} } : { at: last, wire: "" });
      return;
    }
    const operation = operationFor("measure", row);
    const next = placed(circuit, operation, { column: Infinity, row, side: 1 });
    // What was measured before keeps its outcome.
    const made = steps.filter((step) => step.outcome !== undefined);
    const outcomes = {
      ...doc.outcomes,
      ...Object.fromEntries(made.map((step) => [step.operation, step.outcome ?? 0])),
    };
    this.#commit(next, operation, row, { at: next.operations.length - 1, shot: newShot(), outcomes, wire: "" });
  }

  /** @param {Spot} spot */
  #control({ column, row }) {
    const { circuit } = this.session;
    const distance = (/** @type {number} */ index) =>
      Math.min(...qubitsOf(circuit.operations[index]).map((qubit) => Math.abs(qubit - row)));
    const there = (columnsOf(circuit)[column] ?? []).toSorted((one, other) => distance(one) - distance(other));
    const index = there.find((each) => isGate(circuit.operations[each]));
    if (index === undefined || !distance(there[0])) {
      this.say("Put a control on a free wire, above or below the gate that it is to control.");
      return;
    }
    const operation = { ...circuit.operations[index], controls: [...circuit.operations[index].controls, row] };
    this.#commit(replaced(circuit, index, operation), operation, row);
  }

  /**
   * Make an edit, and put the cursor on the operation that it was about.
   * @param {Circuit} circuit @param {Operation} [operation] @param {Partial<Doc>} [more]
   */
  #commit(circuit, operation, row = 0, more = {}, what = "") {
    this.hint = "";
    if (!this.lock) {
      const index = operation ? circuit.operations.indexOf(operation) : -1;
      if (operation) this.cursor = { column: columnsOf(circuit).findIndex((column) => column.includes(index)), row };
      this.isSelecting ||= Boolean(operation);
      this.session.editCircuit(circuit, more, what);
    }
    this.session.refresh();
  }
}

/** A shot's number. It seeds the outcomes, and is saved in the link so that they repeat. */
export function newShot() {
  return 1 + Math.floor(Math.random() * 1e6);
}
