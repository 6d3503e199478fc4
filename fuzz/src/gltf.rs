//! Fuzzes the glTF and GLB reader, with the Draco and meshopt decoders.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| autolod_fuzz::read_and_write(bytes, "gltf"));
