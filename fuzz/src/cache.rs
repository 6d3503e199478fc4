//! Fuzzes the reader of a cache file's body. No input would get past the checksum before it.

#![no_main]

use bevy_autolod::internal::StoredChain;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for strides in [&[12][..], &[12, 2], &[12, 12, 8]] {
        if let Some(chain) = StoredChain::read(bytes, strides) {
            assert_eq!(chain.write(), bytes);
        }
    }
});
