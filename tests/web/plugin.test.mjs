// The plugin in headless Chromium. scripts/check-web builds the two sites that this opens.

import assert from "node:assert/strict";
import { test } from "node:test";
import { open } from "./page.mjs";
import { cutRequests, poseAsHardware, watchBuffers } from "./spies.mjs";

/** @typedef {Awaited<ReturnType<typeof open>>} App */
/** @typedef {import("./page.mjs").Report} Report */

/**
 * A test on a page of its own, which must leave no error in the console but those it expects.
 * @param {string} name
 * @param {Parameters<typeof open>} page
 * @param {(app: App) => Promise<void>} body
 * @param {RegExp} [expectedError]
 */
function inBrowser(name, page, body, expectedError) {
  test(`${page[1] || "any API"}: ${name}`, async () => {
    const app = await open(...page);
    await body(app).finally(app.close);
    const errors = app.seen.errors.filter((error) => !expectedError?.test(error));
    assert.deepEqual([...app.seen.crashes, ...errors], []);
  });
}

/** @param {Report} report */
const isReady = ({ pending, meshes }) => pending === 0 && meshes.length > 0;

/**
 * The urn's largest primitive, once its chain is ready.
 * @param {App} app
 * @param {import("./page.mjs").Orders} orders
 */
async function urn(app, orders) {
  const { meshes } = await app.order({ scene: "urn", distance: 3, ...orders }, isReady);
  const [largest] = meshes.sort((a, b) => b.triangles[0] - a.triangles[0]);
  const { triangles } = largest;
  assert(triangles.length > 4 && triangles.slice(1).every((count, at) => count < triangles[at]));
  return largest;
}

/**
 * The urn's chain comes from `expected`, and its levels swap and are drawn like the source.
 * @param {App} app
 * @param {string} name
 * @param {string} backend
 * @param {string} expected
 */
async function checkUrn(app, name, backend, expected) {
  await app.order({ scene: "urn", distance: 12 });
  const source = await app.until("picture", () => app.drawnPixels(`${name}-source`));
  const near = await urn(app, { backend });
  assert.equal(near.backend, expected);
  assert((await app.drawnPixels(`${name}-near`)) > 4 * source);
  const far = await urn(app, { backend, distance: 12 });
  assert(far.level > near.level && far.level >= 2, `levels ${near.level} and ${far.level}`);
  const drawn = await app.drawnPixels(`${name}-far`);
  assert(Math.abs(drawn / source - 1) < 0.1, `${drawn} pixels for the source's ${source}`);
}

for (const [api, scripts, expected] of /** @type {const} */ ([
  ["webgl2", [], "Cpu"],
  ["", [poseAsHardware], "Gpu"],
])) {
  inBrowser("the example runs", ["web", api, { scripts: [...scripts] }], async (app) => {
    for (const pattern of [RegExp(`levels from the ${expected}`), /showing level [2-9]/]) {
      await app.until(String(pattern), () => app.seen.log.some((line) => pattern.test(line)));
    }
    await app.until("picture", () => app.drawnPixels(`example-${expected}`));
  });
}

inBrowser("Web Workers make the chains, and then end", ["web_test", "webgl2"], async (app) => {
  await checkUrn(app, "webgl2", "auto", "Cpu");
  assert(app.seen.workers > 0);
  const chains = new Set();
  for (const method of ["regions", "vertices", "grid", "octree"]) {
    chains.add(String((await urn(app, { backend: "cpu", method })).triangles));
  }
  assert(chains.size > 2, "the method reaches the worker");
  assert.equal((await urn(app, { backend: "gpu" })).backend, "Cpu");
  assert(app.seen.log.some((line) => line.includes("has no compute shaders")));

  // The large mesh is cancelled while a worker has it.
  const { made } = await app.order({ scene: "large", backend: "auto" }, ({ running }) => running > 0);
  const many = await app.order({ scene: "many", backend: "auto" }, isReady);
  assert.deepEqual([many.meshes.length, many.made - made], [40, 20]);
  const handMade = await app.order({ scene: "hand-made", backend: "auto" }, isReady);
  assert.deepEqual(handMade.meshes[0].triangles, [4096, 256]);

  await app.until("end of the workers", () => app.page.workers().length === 0);
  assert(!app.seen.log.some((line) => line.includes("Web Worker")));
});

inBrowser("a large mesh is drawn as patches", ["web_test", "webgl2"], async (app) => {
  const orders = { scene: "large", distance: 3 };
  await app.order(orders);
  const source = await app.until("picture", () => app.drawnPixels("patches-source"));
  const tagged = { ...orders, backend: "auto", scenery: true };
  await app.order(tagged, isReady);
  // The canvas is so small that one mesh serves, until the camera is beside the surface.
  const { drawables } = await app.order({ ...tagged, distance: 0.3 }, (report) => report.drawables > 0);
  assert(drawables > 4 && (await app.drawnPixels("patches")) > source);
});

// Six rings become a proxy, and only on WebGPU a bush becomes an impostor.
for (const [api, count] of Object.entries({ webgl2: 6, webgpu: 7 })) {
  inBrowser("far models are drawn by stand-ins", ["web_test", api], async (app) => {
    const orders = { scene: "models", distance: 11 };
    await app.order(orders);
    const source = await app.until("picture", () => app.drawnPixels(`${api}-models-source`));
    const tagged = { ...orders, backend: "auto", scenery: true };
    await app.order(tagged, isReady);
    assert.equal((await app.order(tagged)).replaced, count);
    const drawn = await app.drawnPixels(`${api}-models`);
    assert(Math.abs(drawn / source - 1) < 0.2, `${drawn} pixels for the source's ${source}`);
  });
}

inBrowser(
  "a panic in a worker fails only its job",
  ["web_test", "webgl2", { scripts: [cutRequests] }],
  async (app) => {
    await app.page.evaluate(`cutsRequests = true; orders = '{"scene":"large","backend":"auto"}'`);
    await app.until("warning", () => app.seen.log.some((line) => line.includes("met a bug")));
    // That warning, which would end any later wait.
    assert.equal(app.seen.crashes.splice(0).length, 1);
    await app.page.evaluate("cutsRequests = false");
    await urn(app, { backend: "auto" });
  },
);

inBrowser(
  "where workers are forbidden, jobs run within frames",
  ["web_test", "webgl2", { headers: { "content-security-policy": "worker-src 'none'" } }],
  async (app) => {
    await checkUrn(app, "webgl2-no-workers", "auto", "Cpu");
    assert.equal(app.seen.log.filter((line) => line.includes("no Web Worker starts")).length, 1);
  },
  /Content Security Policy/,
);

inBrowser(
  "compute shaders make the chains, and every buffer is destroyed",
  ["web_test", "webgpu", { scripts: [watchBuffers] }],
  async (app) => {
    await checkUrn(app, "webgpu", "gpu", "Gpu");
    for (const method of ["regions", "grid", "octree"]) {
      assert.equal((await urn(app, { backend: "gpu", method })).backend, "Gpu", method);
    }
    assert.equal(app.seen.workers, 0);

    // The large mesh is cancelled while it has buffers.
    await app.order({ scene: "large", backend: "gpu" });
    await app.until("buffers", () => app.page.evaluate("spy.alive.size > 0"));
    await app.order({}, ({ running }) => running === 0);
    await app.until("end of the buffers", () => app.page.evaluate("spy.alive.size === 0"));
  },
);

inBrowser(
  "a software adapter is passed over, and a late error falls back to the CPU",
  ["web_test", "webgpu", { scripts: [watchBuffers] }],
  async (app) => {
    assert.equal((await urn(app, { backend: "auto" })).backend, "Cpu");
    assert.equal(await app.page.evaluate("spy.created"), 0);

    await app.page.evaluate("spy.isSabotaging = true");
    const workers = app.seen.workers;
    assert.equal((await urn(app, { backend: "gpu", method: "octree" })).backend, "Cpu");
    assert(app.seen.workers > workers);
    assert(app.seen.log.some((line) => /were made on the CPU.*usage/is.test(line)));

    await app.page.evaluate("spy.isSabotaging = false");
    assert.equal((await urn(app, { backend: "gpu", method: "grid" })).backend, "Gpu");
  },
);
