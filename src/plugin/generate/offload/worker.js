// A Web Worker that makes levels of detail, in its own instance of the game's WebAssembly module.
// It does its jobs one by one, earliest first, through the functions of exports.rs.
//
// From the page:  the module, first of all
//                 [id, bytes, isLast]  the next slice of a job's request
//                 [id]                 cancels the job
// To the page:    [id, number]         its progress
//                 [id, bytes]          its reply
//                 [id, string]         why it crashed
//                 a string             why this worker is of no use

/**
 * @typedef {object} Exports
 * @property {WebAssembly.Memory} memory
 * @property {(size: number) => void} autolod_reset
 * @property {() => number} autolod_mailbox_address
 * @property {() => number} autolod_mailbox_size
 * @property {() => number} autolod_step
 */

/** The milliseconds between reports of progress, and between looks for a cancellation. */
const PAUSE_INTERVAL = 100;

/** @type {Map<number, {slices: Uint8Array[], isWhole: boolean}>} */
const jobs = new Map();
/** Ends the wait for a job. */
let wake = () => {};
let lastPause = performance.now();

onmessageerror = () => postMessage("it could not read a message");

onmessage = ({ data }) => {
  if (data instanceof WebAssembly.Module) {
    serve(data).catch((error) => postMessage(String(error)));
    return;
  }
  const [id, slice, isWhole] = data;
  if (slice) jobs.set(id, { slices: [...(jobs.get(id)?.slices ?? []), slice], isWhole });
  else jobs.delete(id);
  wake();
};

/** @param {WebAssembly.Module} module */
async function serve(module) {
  /** @type {Exports | undefined} */
  let wasm;
  for (;;) {
    const [id, job] = [...jobs].find(([, { isWhole }]) => isWhole) ?? [];
    if (id === undefined || job === undefined) {
      await new Promise((resolve) => (wake = () => resolve(undefined)));
      continue;
    }
    wasm ??= await instantiate(module);
    try {
      await run(wasm, id, job.slices);
    } catch (error) {
      postMessage([id, String(error)]);
      // A trap leaves the instance in any state.
      wasm = undefined;
    }
    jobs.delete(id);
  }
}

/**
 * The game's imports are all JavaScript glue, which no job calls.
 * @param {WebAssembly.Module} module
 * @returns {Promise<Exports>}
 */
async function instantiate(module) {
  /** @type {WebAssembly.Imports} */
  const imports = {};
  for (const { module: group, name } of WebAssembly.Module.imports(module)) {
    (imports[group] ??= {})[name] = () => {
      throw new Error(`it called ${name}`);
    };
  }
  const { exports } = await WebAssembly.instantiate(module, imports);
  if (!exports.autolod_step) throw new Error("the module's exports have been removed");
  return /** @type {Exports} */ (/** @type {unknown} */ (exports));
}

/**
 * @param {Exports} wasm
 * @param {number} id
 * @param {Uint8Array[]} slices
 */
async function run(wasm, id, slices) {
  // `>>> 0` reads a 32-bit result as unsigned.
  const mailbox = () => {
    const [address, size] = [wasm.autolod_mailbox_address(), wasm.autolod_mailbox_size()];
    return new Uint8Array(wasm.memory.buffer, address >>> 0, size >>> 0);
  };
  wasm.autolod_reset(slices.reduce((size, slice) => size + slice.length, 0));
  let offset = 0;
  for (const slice of slices.splice(0)) {
    mailbox().set(slice, offset);
    offset += slice.length;
  }

  for (let progress; (progress = wasm.autolod_step()) >= 0; ) {
    if (performance.now() - lastPause > PAUSE_INTERVAL) {
      postMessage([id, progress]);
      await new Promise((resolve) => setTimeout(resolve));
      lastPause = performance.now();
      if (!jobs.has(id)) return;
    }
  }
  const reply = mailbox().slice();
  postMessage([id, reply], [reply.buffer]);
}
