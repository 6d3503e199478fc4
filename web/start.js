// Starts the WebGPU build if the browser has an adapter, and otherwise the WebGL2 build. Bevy fixes
// its graphics API when it is compiled. `?api=webgl2` or `?api=webgpu` chooses by hand.

/** @typedef {{gpu?: {requestAdapter(): Promise<object | null>}}} WithGpu */

// scripts/build-web lists the builds that it has made.
const built = document.documentElement.dataset.apis ?? "";
const asked = new URLSearchParams(location.search).get("api") || (built.includes(" ") ? "" : built);
const hasWebGpu = async () => Boolean(await /** @type {WithGpu} */ (navigator).gpu?.requestAdapter());
const usesWebGpu = asked ? asked === "webgpu" : await hasWebGpu();
const { default: start } = await import(`./${usesWebGpu ? "webgpu" : "webgl2"}/app.js`);
await start();

export {};
