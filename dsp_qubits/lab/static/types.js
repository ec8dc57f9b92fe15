// The shapes of what the page and Python send each other. This file holds no code.

/**
 * The page's whole state. `document.py` says what each field means.
 * @typedef {object} Doc
 * @property {string | null} qasm
 * @property {number[]} columns
 * @property {Record<string, string>} parameters
 * @property {string} preset
 * @property {Record<string, string>} settings
 * @property {string[]} knobs
 * @property {string} seed
 * @property {string} trials
 * @property {string} board
 * @property {number | null} at
 * @property {boolean} inside
 * @property {string} wire
 * @property {string} versus
 * @property {Record<string, string>} screen
 * @property {number} shot
 * @property {Record<string, number>} outcomes
 * @property {string} sound
 * @property {string} lesson
 */

/**
 * @typedef {{column: number, row: number}} Cell
 * @typedef {{bits: number[], value: string, equal: boolean}} Condition `value` is in decimal, and may pass 2**53.
 * @typedef {object} Operation
 * @property {string} gate What acts on the targets, such as `x` for a CNOT; or `measure` or `reset`.
 * @property {number[]} controls
 * @property {number[]} targets
 * @property {string[]} angles As QASM spells them.
 * @property {Condition[]} when
 * @property {number} column On the grid. Python leaves it out, and `arranged` adds it.
 * @property {number} [bit] The classical bit that a measurement writes.
 */

/**
 * @typedef {object} Circuit
 * @property {number} qubits
 * @property {{name: string, size: number}[]} registers
 * @property {string} phase
 * @property {Operation[]} operations
 * @property {string} locked Why it cannot be edited on the grid, if so.
 */

/**
 * @typedef {object} Slider
 * @property {number} low
 * @property {number} high
 * @property {number | null} step
 * @property {string} scale `linear`, `log` or `whole`.
 * @property {{end: string, text: string}} [off] One notch beyond the `low` or `high` end switches the setting off.
 */

/**
 * @typedef {object} Knob
 * @property {string} name
 * @property {string} unit
 * @property {string} meaning
 * @property {string} rest Its value until it is turned.
 * @property {string[]} [choices]
 * @property {Slider} [slider]
 * @property {string} [example]
 */

/**
 * @typedef {{knobs: Knob[]}} Knobs
 * @typedef {{name: string, title: string, text: string, tries: string[], document: Partial<Doc>}} Lesson
 * @typedef {object} Setup The lab for a plain graph has only `start`, `parameters` and `screen`.
 * @property {Knob[]} [screen] The instruments' knobs. Only the lab for a plain graph has them.
 * @property {Doc} start
 * @property {boolean} [isNotebook] Whether `start` holds a notebook's own knobs and their values.
 * @property {Circuit} [circuit] The first circuit, if `start` has no QASM for it.
 * @property {Record<string, string>} presets
 * @property {Record<string, string>} settings
 * @property {Knob[]} parameters
 * @property {Lesson[]} lessons
 * @property {Record<string, string>} definitions The QASM that defines each gate that stdgates.inc lacks.
 * @property {number} mostQubits
 * @property {number} mostOperations
 * @property {number} mostBits
 */

/**
 * @typedef {object} Step
 * @property {number} operation -1 for the preparation.
 * @property {string} name
 * @property {number} [fidelity]
 * @property {boolean} [skipped]
 * @property {boolean} [final] A measurement that waits for the end.
 * @property {number} [outcome]
 * @property {number} [chance]
 */

/**
 * @typedef {object} Diagram
 * @property {number} width
 * @property {number} height
 * @property {{points: string, colour: string, fill: string | null, wire: string}[]} lines
 * @property {{x: number, y: number, text: string, size: number, colour: string, anchor: string}[]} texts
 */

/**
 * @typedef {{span: number[], parts: number[][], unit: string}} Scope
 * @typedef {{axis: number[], span: number[], levels: number[]}} Spectrum
 * @typedef {object} View
 * @property {number | null} fidelity
 * @property {number | null} fidelityError
 * @property {number} trials
 * @property {boolean} branches
 * @property {number[]} frequencies
 * @property {Step[]} steps
 * @property {number} place
 * @property {string} wire
 * @property {Diagram | null} diagram
 * @property {Scope} scope
 * @property {Spectrum} spectrum
 * @property {{states: string[], read: number[][], ideal: number[][] | null, lines: number[] | null, ones: number[], bloch: number[][]}} amplitudes
 * @property {{shots: number, outcomes: number, commonest: [string, number][], bits: number[]}} counts
 * @property {string[]} notes
 * @property {string} heard
 * @property {string} command
 */

/**
 * The view of a plain graph. Its lists have an item for the probed wire, and perhaps one for the wire compared with it.
 * @typedef {object} GraphView
 * @property {string[]} wires
 * @property {string[]} names Of all the wires.
 * @property {Diagram} diagram
 * @property {Scope[]} wholes
 * @property {Scope[]} scopes
 * @property {Spectrum[]} spectra
 * @property {number[][] | null} xy
 * @property {string[]} notes
 */

/**
 * @typedef {object} Budget
 * @property {string} heading
 * @property {{source: string, value: string, infidelity: number, infidelity_error: number | null}[]} rows
 * @property {string[]} advice
 */

/**
 * @typedef {{error: string, line?: number, isUnreachable?: boolean}} Refusal `isUnreachable` if Python could not be reached.
 * @typedef {(question: string, doc: Doc, signal?: AbortSignal) => Promise<any>} Ask It gives an answer or a refusal.
 */

export {};
