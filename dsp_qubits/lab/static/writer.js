// The grid's circuit as OpenQASM 3. It keeps to what Qiskit's importer takes. Nothing here touches the DOM.

/** @import { Circuit, Condition, Operation } from "./types.js" */
import { bitNames, qubitsOf } from "./circuit.js";

const CONTROLLED = ["x", "y", "z", "h", "rx", "ry", "rz", "p", "swap"];
const SPELLINGS = new Map(Object.entries({ u: "u3", sxdg: "inv @ sx" }));

/**
 * @param {Circuit} circuit
 * @param {Record<string, string>} definitions Of the gates that stdgates.inc lacks.
 */
export function toQasm(circuit, definitions) {
  const used = Object.keys(definitions).filter((name) => circuit.operations.some(({ gate }) => gate === name));
  const lines = ["OPENQASM 3;", 'include "stdgates.inc";', ...used.map((name) => definitions[name])];
  lines.push(`qubit[${circuit.qubits}] q;`, ...circuit.registers.map(({ name, size }) => `bit[${size}] ${name};`));
  if (circuit.phase !== "0") lines.push(`gphase(${circuit.phase});`);
  for (const operation of circuit.operations) {
    const tests = operation.when.flatMap((condition) => testsOf(circuit, condition));
    // The importer has no `&&`, and no `!=` for several bits.
    const guards = tests.map(({ name, size, value, equal }) => {
      if (size === 1) return `if (${(value === "1") === equal ? "" : "!"}${name}) `;
      return `if (${name} == ${value}) ${equal ? "" : "{} else "}`;
    });
    lines.push(`${guards.join("")}${statement(circuit, operation)};`);
  }
  return `${lines.join("\n")}\n`;
}

/** @param {Circuit} circuit @param {Operation} operation */
export function statement(circuit, operation) {
  const { gate, controls, angles, bit } = operation;
  const qubits = qubitsOf(operation).map((qubit) => `q[${qubit}]`);
  if (bit !== undefined) return `${bitNames(circuit)[bit]} = measure ${qubits[0]}`;
  const call = (/** @type {number} */ more, /** @type {string} */ name, /** @type {string[]} */ values) =>
    `${more ? `ctrl(${more}) @ ` : ""}${name}${values.length ? `(${values.join(", ")})` : ""} ${qubits.join(", ")}`;
  // Readers disagree on the phase of `ctrl @ u3`, and not on that of `cu`.
  if (gate === "u" && controls.length)
    return call(controls.length - 1, "cu", angles.length === 3 ? [...angles, "0"] : angles);
  const hasName = controls.length === 1 ? CONTROLLED.includes(gate) : controls.length === 2 && gate === "x";
  if (hasName) return call(0, "c".repeat(controls.length) + gate, angles);
  return call(controls.length, SPELLINGS.get(gate) ?? gate, angles);
}

/**
 * Conditions as a person reads them.
 * @param {Circuit} circuit @param {Condition[]} when
 */
export function conditionText(circuit, when) {
  const tests = when.flatMap((condition) => testsOf(circuit, condition));
  return tests.map(({ name, value, equal }) => `${name} ${equal ? "==" : "!="} ${value}`).join(" && ");
}

/**
 * A condition as one test of a register, a slice or a bit; or, if its bits are scattered, as a test of each.
 * @param {Circuit} circuit @param {Condition} condition
 */
function testsOf(circuit, { bits, value, equal }) {
  const names = bitNames(circuit);
  const spelt = bits.map((bit) => names[bit]);
  const [register, first] = spelt[0].split(/[[\]]/);
  if (bits.length === 1 || spelt.some((each, place) => each !== `${register}[${Number(first) + place}]`)) {
    return spelt.map((name, place) => ({ name, size: 1, value: `${(BigInt(value) >> BigInt(place)) & 1n}`, equal }));
  }
  const isWhole = circuit.registers.some(({ name, size }) => name === register && size === bits.length);
  const name = isWhole ? register : `${register}[${first}:${Number(first) + bits.length - 1}]`;
  return [{ name, size: bits.length, value, equal }];
}
