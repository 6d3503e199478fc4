// Functions that run in the page before the app, and change or watch what WebGPU does.

/** Makes SwiftShader pass for a graphics card. */
export function poseAsHardware() {
  const disguise = { isFallbackAdapter: false, architecture: "card", description: "" };
  for (const [key, value] of Object.entries(disguise)) {
    Object.defineProperty(GPUAdapterInfo.prototype, key, { get: () => value });
  }
}

/**
 * Counts the plugin's buffers in `spy`. They are the only ones that are made within an error scope.
 * While `spy.isSabotaging` is set, its storage buffers are invalid, which a browser reports only later.
 */
export function watchBuffers() {
  const spy = { created: 0, alive: new Set(), isSabotaging: false };
  Object.assign(globalThis, { spy });
  const { createBuffer, pushErrorScope, popErrorScope } = GPUDevice.prototype;
  const { destroy } = GPUBuffer.prototype;
  let depth = 0;
  /** @param {GPUErrorFilter} filter */
  GPUDevice.prototype.pushErrorScope = function (filter) {
    depth++;
    return pushErrorScope.call(this, filter);
  };
  GPUDevice.prototype.popErrorScope = function () {
    depth--;
    return popErrorScope.call(this);
  };
  /** @param {GPUBufferDescriptor} descriptor */
  GPUDevice.prototype.createBuffer = function (descriptor) {
    if (depth === 0) return createBuffer.call(this, descriptor);
    const isBroken = spy.isSabotaging && descriptor.usage & GPUBufferUsage.STORAGE;
    const buffer = createBuffer.call(this, isBroken ? { ...descriptor, usage: 0 } : descriptor);
    spy.created++;
    spy.alive.add(buffer);
    return buffer;
  };
  GPUBuffer.prototype.destroy = function () {
    spy.alive.delete(this);
    return destroy.call(this);
  };
}

/** While `cutsRequests` is set, a Web Worker gets only half of each slice, and so panics. */
export function cutRequests() {
  const { postMessage } = Worker.prototype;
  /** @param {any} message */
  Worker.prototype.postMessage = function (message) {
    if (Reflect.get(globalThis, "cutsRequests") && message[1]) {
      message[1] = message[1].slice(0, message[1].length / 2);
    }
    postMessage.call(this, message);
  };
}
