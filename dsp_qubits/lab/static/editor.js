// What a user can do to the circuit, at a cursor. The mouse, the touch screen and the keyboard all come here.

/** @import { Cell, Circuit, Doc, Operation } from "./types.js" */
/** @import { Spot } from "./circuit.js" */
/** @import { Session } from "./session.js" */
import {
  bitNames,
  bottom,
  closedUp,
  indexAt,
  isGate,
  MOST_COLUMNS,
  placed,
  qubitsOf,
  resized,
  rewired,
  shifted,
  top,
  widthOf,
  withFreeBits,
} from "./circuit.js";
import { operationFor } from "./gates.js";

export class Editor {
  cursor = { column: 0, row: 0 };
  /** @type {Cell[]} A cell of each selected operation. */ #cells = [];
  /** @type {Cell | null} While a block is being selected, its first corner. The cursor is the other. */ anchor = null;
  /** @type {Operation[]} What was copied, moved to the top left. */ clipboard = [];
  /** The tool of the palette that the next click places; or `paste`. */
  tool = "";
  /** Why the last thing that was tried did nothing. */
  hint = "";

  /** @param {Session} session */
  constructor(session) {
    this.session = session;
    session.store.onOpen.push(() => {
      this.cursor = { column: 0, row: 0 };
      this.#select([]);
      this.tool = this.hint = "";
    });
  }

  /** The number of the operation at the cursor, or -1. */
  get index() {
    return indexAt(this.session.circuit, this.cursor);
  }

  /** The selected operations, in the order of the run. */
  get selection() {
    const { circuit } = this.session;
    const indices = new Set(this.#cells.map((cell) => indexAt(circuit, cell)));
    return circuit.operations.filter((_, index) => indices.has(index));
  }

  /** The selected operation, if there is just one. */
  get selected() {
    const { selection } = this;
    return selection.length === 1 ? selection[0] : undefined;
  }

  /** Why the grid cannot be edited now, if so. */
  get lock() {
    const { circuit, doc, hasCircuit, reading } = this.session;
    if (!hasCircuit) {
      if (!reading.refusal) return "Reading the QASM…";
      if (reading.refusal.isUnreachable) return reading.refusal.error;
      if (doc.qasm === null) return "The notebook gives no circuit for these values. Turn the knob back, or undo.";
      return "Mend the QASM, or undo, to edit the circuit here.";
    }
    return circuit.locked && `The circuit cannot be edited here, since ${circuit.locked}.`;
  }

  /**
   * Move the cursor, and select what is under it; or all that the block from the anchor to it touches.
   * @param {Cell} cell
   */
  point({ column, row }) {
    const { circuit } = this.session;
    const within = (/** @type {number} */ value, /** @type {number} */ most) => Math.min(Math.max(value, 0), most);
    this.cursor = { column: within(column, MOST_COLUMNS), row: within(row, circuit.qubits - 1) };
    const [one, other] = [this.cursor, this.anchor ?? this.cursor];
    const touched = circuit.operations.filter(
      (each) =>
        (each.column - one.column) * (each.column - other.column) <= 0 &&
        top(each) <= Math.max(one.row, other.row) &&
        bottom(each) >= Math.min(one.row, other.row),
    );
    this.#cells = touched.map(cellOf);
    this.say("");
  }

  /** Begin a block at the cursor, or end it. */
  toggleBlock() {
    this.anchor = this.anchor ? null : this.cursor;
    if (this.anchor) this.point(this.cursor);
    else this.say("");
  }

  selectAll() {
    this.#select(this.session.circuit.operations);
    this.say("");
  }

  deselect() {
    this.#select([]);
    this.tool = "";
    this.say("");
  }

  /** @param {string} hint */
  say(hint) {
    this.hint = hint;
    this.session.refresh();
  }

  /** Open the block diagram of the selected operation, or else of the one before the probe. */
  lookInside() {
    const { selected, session } = this;
    const at = selected ? session.circuit.operations.indexOf(selected) : session.doc.at;
    session.store.look({ at, inside: true, wire: "" });
  }

  /** @param {string} tool @param {Spot} spot */
  place(tool, spot) {
    const { circuit } = this.session;
    this.tool = "";
    if (tool === "control") this.#control(spot);
    else if (tool === "paste") this.#paste(spot);
    else {
      const next = placed(circuit, withFreeBits(circuit, [operationFor(tool, spot)]), [], spot.side);
      const [operation] = next.added;
      // The probe goes after a new measurement, so that the collapse is seen and heard at once.
      const at = next.circuit.operations.indexOf(operation);
      this.#commit(next, spot.row, isGate(operation) ? {} : { at, shot: newShot(), wire: "" });
    }
  }

  /**
   * Move the selection as the cursor moves to a spot. Of a single operation, only the end under the cursor changes wire.
   * @param {Spot} spot
   */
  move(spot) {
    const { selection, selected, cursor } = this;
    if (!selection.length) return;
    const { circuit } = this.session;
    const right = Math.max(spot.column - cursor.column, -selection[0].column);
    const [highest, lowest] = [Math.min(...selection.map(top)), Math.max(...selection.map(bottom))];
    const isEnd = selected && qubitsOf(selected).includes(cursor.row);
    const wanted = spot.row - cursor.row;
    const down = isEnd ? wanted : Math.min(Math.max(wanted, -highest), circuit.qubits - 1 - lowest);
    if (!right && !down) {
      this.say(""); // An edit would rewrite the QASM without its comments.
      return;
    }
    const moved = isEnd
      ? [shifted(rewired(selected, cursor.row, spot.row), right)]
      : selection.map((each) => shifted(each, right, down));
    const next = placed(circuit, moved, selection, spot.side);
    this.#commit(next, cursor.row + down, {}, "", Math.max(cursor.column - selection[0].column, 0));
  }

  /** Delete the control under the cursor, or else the selection. At an empty column, close that. */
  remove() {
    const { selection, selected, cursor } = this;
    const { circuit } = this.session;
    if (selected?.controls.includes(cursor.row)) {
      const controls = selected.controls.filter((qubit) => qubit !== cursor.row);
      const angles = controls.length ? selected.angles : selected.angles.slice(0, 3); // A fourth is the phase of `cu`.
      this.#commit({ ...placed(circuit, [{ ...selected, controls, angles }], selection), added: [] });
    } else if (selection.length) this.#commit(placed(circuit, [], selection));
    else if (cursor.column < widthOf(circuit) && circuit.operations.every(({ column }) => column !== cursor.column)) {
      this.#commit({ circuit: closedUp(circuit, cursor.column), added: [] });
    }
  }

  copy() {
    const { selection } = this;
    if (!selection.length || this.lock) return;
    const highest = Math.min(...selection.map(top));
    this.clipboard = selection.map((each) => shifted(each, -selection[0].column, -highest));
    this.anchor = null;
    this.say("");
  }

  cut() {
    this.copy();
    if (this.selection.length) this.#commit(placed(this.session.circuit, [], this.selection));
  }

  /**
   * Change the selected operation in place. The probe stays where it is.
   * @param {Partial<Operation>} changes
   */
  change(changes, what = "") {
    const { selected, session } = this;
    if (!selected) return;
    const { at, outcomes } = session.doc;
    const next = placed(session.circuit, [{ ...selected, ...changes }], [selected]);
    this.#commit(next, this.cursor.row, { at, outcomes }, what);
  }

  /** @param {number} qubits */
  resize(qubits) {
    this.cursor = { ...this.cursor, row: Math.min(this.cursor.row, qubits - 1) };
    this.#commit({ circuit: resized(this.session.circuit, qubits), added: [] });
  }

  /**
   * Measure a qubit at the end. If that is done already, go there and take another shot. The selection stays.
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
    if (this.lock) {
      this.say(this.lock);
      return;
    }
    const final = circuit.operations.at(-1);
    const column = final && !isGate(final) && bottom(final) < row ? final.column : widthOf(circuit);
    const next = placed(circuit, withFreeBits(circuit, [operationFor("measure", { column, row })])).circuit;
    // What was measured before keeps its outcome.
    const made = steps.filter((step) => step.outcome !== undefined);
    const outcomes = {
      ...doc.outcomes,
      ...Object.fromEntries(made.map((step) => [step.operation, step.outcome ?? 0])),
    };
    this.session.editCircuit(next, { at: next.operations.length - 1, shot: newShot(), outcomes, wire: "" });
  }

  /** @param {Spot} spot */
  #paste({ column, row, side }) {
    const { circuit, setup } = this.session;
    if (!this.clipboard.length) return;
    const height = Math.max(...this.clipboard.map(bottom)) + 1;
    const down = Math.min(row, setup.mostQubits - height);
    const copies = this.clipboard.map((each) => shifted(each, column, down));
    this.#commit(placed(circuit, withFreeBits(circuit, copies), [], side), down);
  }

  /** @param {Spot} spot */
  #control({ column, row }) {
    const { circuit } = this.session;
    const distance = (/** @type {Operation} */ each) =>
      Math.min(...qubitsOf(each).map((qubit) => Math.abs(qubit - row)));
    const there = circuit.operations.filter((each) => each.column === column);
    const gate = there.sort((one, other) => distance(one) - distance(other)).find(isGate);
    if (gate && distance(there[0])) {
      this.#commit(placed(circuit, [{ ...gate, controls: [...gate.controls, row] }], [gate]), row);
    } else this.say("Put a control on a free wire, above or below the gate that it is to control.");
  }

  /** @param {Operation[]} operations */
  #select(operations) {
    this.#cells = operations.map(cellOf);
    this.anchor = null;
  }

  /**
   * Make an edit, and select what it has added. The cursor goes to that `row`, `offset` columns after the first of it.
   * @param {{circuit: Circuit, added: Operation[]}} edit @param {Partial<Doc>} [more]
   */
  #commit({ circuit, added }, row = 0, more = {}, what = "", offset = 0) {
    const { mostBits, mostOperations } = this.session.setup;
    const { operations } = this.session.circuit;
    const isTooLong = circuit.operations.length > Math.max(mostOperations, operations.length);
    const isTooWide = bitNames(circuit).length > Math.max(mostBits, bitNames(this.session.circuit).length);
    this.hint = "";
    if (isTooLong || isTooWide) this.hint = `The grid holds ${mostOperations} operations and ${mostBits} bits.`;
    else if (!this.lock) {
      if (added.length) this.cursor = { column: added[0].column + offset, row };
      this.#select(added);
      this.session.editCircuit(circuit, more, what);
    }
    this.session.refresh();
  }
}

/** @param {Operation} operation */
function cellOf(operation) {
  return { column: operation.column, row: top(operation) };
}

/** A shot's number. It seeds the outcomes, and is saved in the link so that they repeat. */
export function newShot() {
  return 1 + Math.floor(Math.random() * 1e6);
}
