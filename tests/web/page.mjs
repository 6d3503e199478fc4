// Serves a built site on a loopback port, and opens it in headless Chromium.

import { execFileSync } from "node:child_process";
import { createReadStream, existsSync, mkdirSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";
import { PNG } from "pngjs";

/** @typedef {{scene?: string, backend?: string, method?: string, scenery?: boolean, distance?: number}} Orders */
/** @typedef {{level: number, triangles: number[], backend: string}} MeshReport */
/** @typedef {{frame: number, pending: number, running: number, made: number, drawables: number, replaced: number, meshes: MeshReport[]}} Report */
/**
 * @typedef {object} Options
 * @property {(() => void)[]} [scripts] functions to run in the page before its own scripts
 * @property {Record<string, string>} [headers]
 * @property {{width: number, height: number}} [viewport]
 */

const BUILT = fileURLToPath(new URL("../../target/web/", import.meta.url));
/** A wait fails after this long. SwiftShader takes minutes to compile the kernels on two cores. */
const TIMEOUT_MILLISECONDS = 400_000;
/** @type {Record<string, string>} */
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm" };
const FLAGS = `--enable-unsafe-webgpu --use-webgpu-adapter=swiftshader --enable-unsafe-swiftshader
  --enable-features=Vulkan --use-vulkan=swiftshader --use-angle=swiftshader --disable-gpu-watchdog
  --disable-background-networking --disable-component-update --disable-sync --disable-quic
  --no-first-run`;

/**
 * @param {string} site a folder in target/web/sites
 * @param {string} api `webgl2` or `webgpu`; with none, the page chooses
 * @param {Options} options
 */
export async function open(site, api, { scripts = [], headers = {}, viewport } = {}) {
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url ?? "", "http://localhost");
    const path = join(BUILT, "sites", site, pathname === "/" ? "index.html" : pathname);
    if (!existsSync(path)) return response.writeHead(404).end();
    const type = TYPES[extname(path)] ?? "application/octet-stream";
    createReadStream(path).pipe(response.writeHead(200, { "content-type": type, ...headers }));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", () => resolve(undefined)));
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.unref().address());

  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
  const browser = await chromium.launch({ executablePath, args: FLAGS.split(/\s+/) });
  const page = await browser.newPage({ viewport: viewport ?? { width: 400, height: 300 } });
  page.setDefaultTimeout(TIMEOUT_MILLISECONDS);
  /** @type {{log: string[], errors: string[], crashes: string[], workers: number}} */
  const seen = { log: [], errors: [], crashes: [], workers: 0 };
  page.on("console", (message) => {
    seen.log.push(message.text());
    if (message.text().includes("no levels of detail for")) seen.crashes.push(message.text());
    if (process.env.VERBOSE) console.log(message.type(), message.text());
    // Bevy prints its errors as ordinary messages, and Chromium those of WebGL as warnings.
    if (message.type() === "error" || /ERROR|GL_INVALID/.test(message.text())) seen.errors.push(message.text());
  });
  page.on("pageerror", (error) => seen.crashes.push(error.message));
  page.on("worker", () => seen.workers++);
  for (const script of scripts) await page.addInitScript(script);
  await page.goto(`http://127.0.0.1:${port}/?api=${api}`);

  /**
   * Polls until `find` gives something.
   * @template T
   * @param {string} what
   * @param {() => T | Promise<T>} find
   * @returns {Promise<NonNullable<T>>}
   */
  async function until(what, find) {
    for (const start = Date.now(); Date.now() - start < TIMEOUT_MILLISECONDS; await sleep(200)) {
      const found = await find();
      if (found) return found;
      if (seen.crashes.length > 0) break;
    }
    throw new Error(`no ${what}:\n${[...seen.crashes, ...seen.log.slice(-20)].join("\n")}`);
  }

  /** @returns {Promise<Report | null>} */
  const report = async () => JSON.parse((await page.evaluate("globalThis.report")) ?? "null");

  /**
   * Gives the test app its orders, and waits for a later report that `isDone` accepts.
   * @param {Orders} orders
   * @param {(report: Report) => boolean} isDone
   */
  async function order(orders, isDone = () => true) {
    await page.evaluate(`globalThis.orders = '${JSON.stringify(orders)}'`);
    const { frame } = await until("first frame", report);
    return until(`outcome of ${JSON.stringify(orders)}`, async () => {
      const latest = await report();
      return latest && latest.frame > frame + 4 && isDone(latest) ? latest : null;
    });
  }

  /**
   * Saves a screenshot, and counts its pixels that differ from the corner's.
   * @param {string} name
   */
  async function drawnPixels(name) {
    mkdirSync(join(BUILT, "pictures"), { recursive: true });
    const { data } = PNG.sync.read(await page.screenshot({ path: join(BUILT, "pictures", `${name}.png`) }));
    let count = 0;
    for (let at = 0; at < data.length; at += 4) count += Number(Math.abs(data[at] - data[0]) > 8);
    return count;
  }

  const close = () => browser.close().finally(() => server.close());
  return { page, seen, until, order, drawnPixels, close };
}
