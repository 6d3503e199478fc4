// Prints the Khronos validator's errors for each GLB that is named, and fails if there is one.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import process from "node:process";

/** @typedef {{ severity: number, code: string, message: string, pointer?: string }} Issue */
/** @typedef {{ issues: { messages: Issue[] } }} Report */

/** @type {{ validateBytes(bytes: Uint8Array, options: object): Promise<Report> }} */
const validator = createRequire(import.meta.url)("gltf-validator");
const ERROR = 0;
/** These are copied from the source as they are. */
const SOURCES_OWN = /^\/(materials|images|textures|samplers)\//;

for (const path of process.argv.slice(2)) {
  const report = await validator.validateBytes(new Uint8Array(readFileSync(path)), { maxIssues: 0 });
  for (const { severity, code, message, pointer = "" } of report.issues.messages) {
    if (severity === ERROR && !SOURCES_OWN.test(pointer)) {
      process.stderr.write(`${path}: ${code} at ${pointer}: ${message}\n`);
      process.exitCode = 1;
    }
  }
}
