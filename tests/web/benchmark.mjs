// Times the frames in which a mesh of 200,000 triangles gets its chain, beside frames at rest.
//
//     scripts/build-web --api webgl2 web_test target/web/sites/benchmark
//     node tests/web/benchmark.mjs [API [BACKEND [SCENE]]]
//
// The mesh is behind the camera: it is uploaded, but a software rasteriser's work does not compete
// for the cores. With NO_WORKERS set, the page forbids Web Workers.

import { open } from "./page.mjs";

const [api = "webgl2", backend = "auto", scene = "large"] = process.argv.slice(2);
const RUNS = 5;
/** @type {Record<string, string>} */
const headers = process.env.NO_WORKERS ? { "content-security-policy": "worker-src 'none'" } : {};

console.log("Milliseconds of the page's thread. The copy is the first frame with the tag.");
console.log("Target: no other frame adds more than 8.");
const rows = [];
for (let run = 0; run < RUNS; run++) {
  const app = await open("benchmark", api, { headers, viewport: { width: 64, height: 64 } });
  const orders = { scene, distance: -10 };
  /** @returns {Promise<number[][]>} whole frames, and the plugin's systems, since the last call */
  const takeTimes = (next = orders) =>
    app.page.evaluate(`[[globalThis.frameTimes, globalThis.pluginTimes],
      frameTimes = [], pluginTimes = [], orders = '${JSON.stringify(next)}'][0]`);
  const rest = async () => {
    const { frame } = await app.order(orders);
    await app.order(orders, (report) => report.frame > frame + 200);
  };
  await rest();
  await takeTimes();
  await rest();

  const [tagged, start] = [{ ...orders, backend }, Date.now()];
  const [atRest] = await takeTimes(tagged);
  await app.order(tagged, ({ pending, meshes }) => pending === 0 && meshes.length > 0);
  const wait = Date.now() - start;
  await app.order(tagged);
  const [[copy, ...frames], plugin] = await takeTimes(tagged);
  await app.close();
  if (process.env.VERBOSE) console.log(copy, frames.map(Math.round).join(" "), "\n", plugin.map(Math.round).join(" "));

  const median = atRest.sort((a, b) => a - b)[atRest.length >> 1];
  const figures = {
    "rest: median": median,
    "rest: most added": Math.max(...atRest) - median,
    "copy adds": copy - median,
    "most added": Math.max(...frames) - median,
    // The plugin's times come a frame late.
    "most in our systems": Math.max(...plugin.slice(2)),
    wait,
  };
  rows.push(Object.fromEntries(Object.entries(figures).map(([key, value]) => [key, +value.toFixed(1)])));
}
console.table(rows);
