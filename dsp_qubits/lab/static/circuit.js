// A circuit's columns, the edits of the grid, and its QASM. Each edit gives a new circuit. Nothing here touches the DOM.

/** @import { Circuit, Condition, Operation } from "./types.js" */
/** @typedef {{column: number, row: number, side: number}} Spot `side` is -1 before a gate that is there, 1 after it. */

const CONTROLLED = ["x", "y", "z", "h", "rx", "ry", "rz", "p", "swap"];
const TURNS = 48; // Notches of an angle in half a turn.

/** @param {Operation} operation */
export const qubitsOf = (operation) => [...operation.controls, ...operation.targets];
/** @param {Operation} operation */
export const top = (operation) => Math.min(...qubitsOf(operation));
/** @param {Operation} operation */
export const bottom = (operation) => Math.max(...qubitsOf(operation));
/** @param {Operation} operation */
export const isGate = (operation) => operation.gate !== "measure" && operation.gate !== "reset";

/**
 * The numbers of the operations in each column. They read downwards and then to the right, in the order of the run.
 * @param {Circuit} circuit
 */
export function columnsOf({ operations }) {
  /** @type {number[][]} */
  const columns = [];
  operations.forEach((operation, index) => {
    const last = operations[index - 1];
    if (last && bottom(last) < top(operation) && isGate(last) === isGate(operation)) columns.at(-1)?.push(index);
    else columns.push([index]);
  });
  return columns;
}

/**
 * Put an operation at a spot, in place of the one numbered `old` if there is one.
 * @param {Circuit} circuit @param {Operation} operation @param {Spot} spot
 */
export function placed(circuit, operation, spot, old = -1) {
  const column = columnsOf(circuit)[spot.column] ?? [circuit.operations.length];
  const others = column.filter((index) => index !== old && index < circuit.operations.length);
  const above = others.filter((index) => bottom(circuit.operations[index]) < top(operation));
  const below = others.filter((index) => top(circuit.operations[index]) > bottom(operation));
  let place = below[0] ?? (others.length ? Math.max(...others) + 1 : column[0]);
  if (above.length + below.length < others.length) place = spot.side < 0 ? column[0] : Math.max(...column) + 1;
  const operations = circuit.operations.toSpliced(place, 0, operation);
  if (old >= 0) operations.splice(place <= old ? old + 1 : old, 1);
  return withOperations(circuit, operations);
}

/**
 * Put `operation` in place of the one numbered `index`; or with none, delete that.
 * @param {Circuit} circuit @param {number} index @param {Operation} [operation]
 */
export function replaced(circuit, index, operation) {
  return withOperations(circuit, circuit.operations.toSpliced(index, 1, ...(operation ? [operation] : [])));
}

/**
 * The operation with its end on the qubit `from` moved to `to`. If it has another end there, the two change places.
 * @param {Operation} operation @param {number} from @param {number} to
 * @returns {Operation}
 */
export function rewired(operation, from, to) {
  const move = (/** @type {number} */ qubit) => (qubit === from ? to : qubit === to ? from : qubit);
  const moved = { ...operation, controls: operation.controls.map(move), targets: operation.targets.map(move) };
  return operation.bit === from ? { ...moved, bit: to } : moved;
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
 * The registers follow the operations: there are bits for all that is measured, and none once nothing uses them.
 * @param {Circuit} circuit @param {Operation[]} operations
 * @returns {Circuit}
 */
function withOperations(circuit, operations) {
  const used = operations.flatMap(({ bit, when }) => [bit ?? -1, ...when.flatMap((test) => test.bits)]);
  const needed = Math.max(-1, ...used) + 1;
  const registers = circuit.registers.map((register) => ({ ...register }));
  if (!registers.length) registers.push({ name: "c", size: circuit.qubits });
  registers[registers.length - 1].size += Math.max(needed - bitNames({ registers }).length, 0);
  return { ...circuit, operations, registers: needed ? registers : [] };
}

/** @param {Pick<Circuit, "registers">} circuit */
export function bitNames({ registers }) {
  return registers.flatMap(({ name, size }) => Array.from({ length: size }, (_, index) => `${name}[${index}]`));
}

/** @param {Circuit} circuit */
export function toQasm(circuit) {
  const lines = ["OPENQASM 3;", 'include "stdgates.inc";', `qubit[${circuit.qubits}] q;`];
  lines.push(...circuit.registers.map(({ name, size }) => `bit[${size}] ${name};`));
  if (circuit.phase !== "0") lines.push(`gphase(${circuit.phase});`);
  for (const operation of circuit.operations) {
    const test = operation.when.length ? `if (${conditionText(circuit, operation.when)}) ` : "";
    lines.push(`${test}${statement(circuit, operation)};`);
  }
  return `${lines.join("\n")}\n`;
}

/** @param {Circuit} circuit @param {Operation} operation */
export function statement(circuit, operation) {
  const { gate, controls, angles, bit } = operation;
  const qubits = qubitsOf(operation).map((qubit) => `q[${qubit}]`);
  if (bit !== undefined) return `${bitNames(circuit)[bit]} = measure ${qubits[0]}`;
  const hasName = controls.length < 2 ? CONTROLLED.includes(gate) : controls.length === 2 && gate === "x";
  const prefix = hasName || !controls.length ? "c".repeat(controls.length) : `ctrl(${controls.length}) @ `;
  return `${prefix}${gate}${angles.length ? `(${angles.join(", ")})` : ""} ${qubits.join(", ")}`;
}

/** @param {Circuit} circuit @param {Condition[]} when */
export function conditionText(circuit, when) {
  const names = bitNames(circuit);
  const tests = when.map(({ bits, value, equal }) => {
    const spelt = bits.map((bit) => names[bit]);
    const [name, first] = spelt[0].split(/[[\]]/);
    if (spelt.every((each, place) => each === `${name}[${Number(first) + place}]`)) {
      const isWhole = circuit.registers.some((register) => register.name === name && register.size === bits.length);
      const slice = isWhole ? name : `${name}[${first}:${Number(first) + bits.length - 1}]`;
      return `${bits.length > 1 ? slice : spelt[0]} ${equal ? "==" : "!="} ${value}`;
    }
    const all = spelt.map((each, place) => `${each} == ${Math.floor(value / 2 ** place) % 2}`).join(" && ");
    return equal ? all : `!(${all})`;
  });
  return tests.join(" && ");
}

/**
 * Whether text can be written into QASM as one angle, without ending its brackets. Python evaluates it.
 * @param {string} text
 */
export function isAngle(text) {
  let depth = 0;
  for (const letter of text) {
    if (letter === "(") depth++;
    if (letter === ")") depth--;
    if (depth < 0) return false;
  }
  return !depth && /^[\w .+*/()πτ-]{1,100}$/.test(text) && !/\/[/*]/.test(text);
}

/**
 * The nearest notch to a number or to a fraction of pi. Any other expression counts as 0.
 * @param {string} angle
 */
export function notchOf(angle) {
  const [found, sign, factor, divisor] =
    /^(-?)(?:([\d.]+)\*)?(?:pi|π)(?:\/([\d.]+))?$/.exec(angle.replace(/ /g, "")) ?? [];
  const halfTurns = found ? Number(sign + (factor ?? 1)) / Number(divisor ?? 1) : Number(angle) / Math.PI;
  return Number.isFinite(halfTurns) ? Math.round(halfTurns * TURNS) : 0;
}

/** @param {number} notch */
export function angleAt(notch) {
  if (!notch) return "0";
  let common = TURNS;
  while (notch % common || TURNS % common) common -= 1;
  const factor = Math.abs(notch) / common;
  return `${notch < 0 ? "-" : ""}${factor > 1 ? `${factor}*` : ""}pi${common < TURNS ? `/${TURNS / common}` : ""}`;
}

export const FULL_TURN = 2 * TURNS;
