//! Fuzzes the OBJ and MTL reader.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| autolod_fuzz::read_and_write(bytes, "obj"));
