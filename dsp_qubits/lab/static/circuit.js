// A circuit on the grid, and its edits. Each edit gives a new circuit. Nothing here touches the DOM.
// The operations are in the order of the run: down each column, and then to the right.

/** @import { Cell, Circuit, Operation } from "./types.js" */
/** @typedef {Cell & {side: number}} Spot `side` is -1 before a gate that is there, 1 after it. */

export const MOST_COLUMNS = 2000;

/** @param {Operation} operation */
export const qubitsOf = (operation) => [...operation.controls, ...operation.targets];
/** @param {Operation} operation */
export const top = (operation) => Math.min(...qubitsOf(operation));
/** @param {Operation} operation */
export const bottom = (operation) => Math.max(...qubitsOf(operation));
/** @param {Operation} operation */
export const isGate = (operation) => operation.gate !== "measure" && operation.gate !== "reset";
/** The number of columns up to the last one in use. @param {Circuit} circuit */
export const widthOf = ({ operations }) => (operations.at(-1)?.column ?? -1) + 1;

/**
 * The number of the operation that covers a cell, or -1.
 * @param {Circuit} circuit @param {Cell} cell
 */
export function indexAt({ operations }, { column, row }) {
  return operations.findIndex((each) => each.column === column && top(each) <= row && row <= bottom(each));
}

/**
 * The columns of operations that nobody has placed: each goes under the one before it if it can.
 * @param {Operation[]} operations
 */
export function packed(operations) {
  let column = -1;
  return operations.map((operation, index) => {
    const last = operations[index - 1];
    return last && bottom(last) < top(operation) && isGate(last) === isGate(operation) ? column : ++column;
  });
}

/**
 * A circuit that Python has read, in these columns if they fit it.
 * @param {Circuit} circuit @param {number[]} columns
 * @returns {Circuit}
 */
export function arranged(circuit, columns) {
  const { operations } = circuit;
  const follows = (/** @type {number} */ column, /** @type {number} */ index) =>
    !index ||
    column > columns[index - 1] ||
    (column === columns[index - 1] && bottom(operations[index - 1]) < top(operations[index]));
  const chosen = columns.length === operations.length && columns.every(follows) ? columns : packed(operations);
  return { ...circuit, operations: operations.map((operation, index) => ({ ...operation, column: chosen[index] })) };
}

/**
 * Add operations in place of some `old` ones. If they do not fit in their columns, new columns are opened for them on
 * that `side` of what is in the way; the columns that the old ones then leave empty are closed.
 * @param {Circuit} circuit @param {Operation[]} added @param {Operation[]} old
 * @returns {{circuit: Circuit, added: Operation[]}} `added` has the operations as they are in the new circuit.
 */
export function placed(circuit, added, old = [], side = 1) {
  let kept = circuit.operations.filter((operation) => !old.includes(operation));
  const meets = (/** @type {Operation} */ one) =>
    kept.some((other) => other.column === one.column && top(other) <= bottom(one) && top(one) <= bottom(other));
  if (added.some(meets)) {
    const [first, last] = [Math.min, Math.max].map((end) => end(...added.map((each) => each.column)));
    const [opened, width] = [side > 0 ? first + 1 : first, last - first + 1];
    const used = new Set(kept.map((each) => each.column));
    const left = [...new Set(old.map((each) => each.column))].filter((column) => !used.has(column));
    const closed = (/** @type {number} */ column) => left.filter((each) => each < column).length;
    kept = kept.map((each) => shifted(each, (each.column >= opened ? width : 0) - closed(each.column)));
    added = added.map((each) => shifted(each, opened - first - closed(opened)));
  }
  const operations = [...kept, ...added].sort((one, other) => one.column - other.column || top(one) - top(other));
  const qubits = Math.max(circuit.qubits, ...added.map((each) => bottom(each) + 1));
  return { circuit: withOperations({ ...circuit, qubits }, operations), added };
}

/**
 * @param {Operation} operation @param {number} right Columns. @param {number} down Qubits.
 * @returns {Operation}
 */
export function shifted(operation, right, down = 0) {
  const [controls, targets] = [operation.controls, operation.targets].map((own) => own.map((qubit) => qubit + down));
  return { ...operation, controls, targets, column: operation.column + right };
}

/**
 * The operation with its end on the qubit `from` moved to `to`. If it has another end there, the two change places.
 * @param {Operation} operation @param {number} from @param {number} to
 * @returns {Operation}
 */
export function rewired(operation, from, to) {
  const move = (/** @type {number} */ qubit) => (qubit === from ? to : qubit === to ? from : qubit);
  return { ...operation, controls: operation.controls.map(move), targets: operation.targets.map(move) };
}

/**
 * The circuit without an empty column.
 * @param {Circuit} circuit @param {number} column
 */
export function closedUp(circuit, column) {
  return { ...circuit, operations: circuit.operations.map((each) => shifted(each, each.column > column ? -1 : 0)) };
}

/**
 * The circuit on more or fewer qubits. The operations on a removed qubit are removed too.
 * @param {Circuit} circuit @param {number} qubits
 */
export function resized(circuit, qubits) {
  const kept = circuit.operations.filter((operation) => bottom(operation) < qubits);
  return withOperations({ ...circuit, qubits }, kept);
}

/**
 * Operations that are about to be added, with a bit for each measurement that no other one writes. That is its own or
 * its qubit's, if it can be. A test of one bit among them follows that bit.
 * @param {Circuit} circuit @param {Operation[]} operations
 * @returns {Operation[]}
 */
export function withFreeBits(circuit, operations) {
  const taken = new Set(circuit.operations.map((operation) => operation.bit));
  const count = bitNames(circuit).length;
  const isPlain = circuit.registers.every(({ name }) => name === "c"); // Then c[k] is for q[k], and c grows to hold it.
  const lowestFirst = Array.from({ length: count + operations.length + 1 }, (_, bit) => bit);
  /** @type {Map<number, number>} */
  const moved = new Map();
  return operations.map((operation) => {
    const when = operation.when.map((test) =>
      test.bits.length === 1 ? { ...test, bits: [moved.get(test.bits[0]) ?? test.bits[0]] } : test,
    );
    if (operation.bit === undefined) return { ...operation, when };
    const usual = [operation.bit, operation.targets[0]].filter((bit) => isPlain || bit < count);
    const [bit] = [...usual, ...lowestFirst].filter((each) => !taken.has(each));
    taken.add(bit);
    moved.set(operation.bit, bit);
    return { ...operation, when, bit };
  });
}

/**
 * The registers follow the operations: bits that they lack are added to `c`, and there are none once none is used.
 * @param {Circuit} circuit @param {Operation[]} operations
 * @returns {Circuit}
 */
function withOperations(circuit, operations) {
  const used = operations.flatMap(({ bit, when }) => [bit ?? -1, ...when.flatMap((test) => test.bits)]);
  const needed = Math.max(-1, ...used) + 1;
  const registers = circuit.registers.map((register) => ({ ...register }));
  const lacking = needed - bitNames(circuit).length;
  if (lacking > 0) {
    let name = "c";
    while (registers.slice(0, -1).some((register) => register.name === name)) name += "_";
    if (registers.at(-1)?.name !== name) registers.push({ name, size: 0 });
    registers[registers.length - 1].size += lacking;
  }
  return { ...circuit, operations, registers: needed ? registers : [] };
}

/** @param {Circuit} circuit */
export function bitNames({ registers }) {
  return registers.flatMap(({ name, size }) => Array.from({ length: size }, (_, index) => `${name}[${index}]`));
}
