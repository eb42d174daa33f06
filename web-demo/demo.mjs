// Edits a text, moves a block and counts with the index, and checks each count against a JavaScript string.
//
//   cargo build --release -p sigrope-web-demo --target wasm32-unknown-unknown
//   node web-demo/demo.mjs target/wasm32-unknown-unknown/release/sigrope_web_demo.wasm

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";

const module = readFileSync(process.argv[2]);
const sigrope = (await WebAssembly.instantiate(module)).instance.exports;
console.log(`The module has ${module.length} bytes, or ${gzipSync(module).length} with gzip.`);

function pass(string) {
  const bytes = new TextEncoder().encode(string);
  const address = sigrope.argument(bytes.length) >>> 0;
  new Uint8Array(sigrope.memory.buffer, address, bytes.length).set(bytes);
}

function timed(what, work) {
  const start = performance.now();
  const result = work();
  assert(result >= 0, `${what} has failed`);
  console.log(`${what}: ${(performance.now() - start).toFixed(2)} ms`);
  return result;
}

const events = ["Connection opened", "request served", "cache missed", "Timeout reached", "connection closed"];
const line = (_, number) => `${number} worker ${number % 17}: ${events[(number * number + (number >> 3)) % 5]}\n`;
let text = Array.from({ length: 1_000_000 }, line).join("");

function count(word) {
  pass(word);
  const found = timed(`count "${word}"`, sigrope.count);
  assert.equal(found, text.match(new RegExp(word, "gi")).length);
  assert(sigrope.bytes_scanned() < text.length / 20, "the index was not used");
  console.log(`  ${found} matches, from reading ${sigrope.bytes_scanned()} of ${text.length} bytes`);
}

pass(text);
timed("load", () => sigrope.insert(0));
timed("index", sigrope.index);
count("connection");

pass("a needle ");
timed("insert", () => sigrope.insert(5_000_000));
text = text.slice(0, 5_000_000) + "a needle " + text.slice(5_000_000);
timed("move 20 MB", () => sigrope.move_block(4_000_000, 24_000_000, 0));
text = text.slice(4_000_000, 24_000_000) + text.slice(0, 4_000_000) + text.slice(24_000_000);
timed("index", sigrope.index);
count("connection");
count("needle");
