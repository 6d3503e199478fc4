//! Compares hashes of results with those in `tests/fixtures`, and ties them to `RESULTS_VERSION`,
//! which is part of every cache key.
//!
//! After a change that is meant to alter results, raise that version, and then run the tests with
//! `AUTOLOD_UPDATE_HASHES=1`. Under the old version the files are not rewritten.

use bevy_autolod::internal::RESULTS_VERSION;

/// FNV-1a.
pub fn hash(bytes: &[u8]) -> u64 {
    let add = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, add)
}

/// Asserts that the fixture has the current version, and then the lines `found`.
#[track_caller]
pub fn assert_pinned(fixture: &str, found: &str) {
    let path = format!("{}/tests/fixtures/{fixture}", env!("AUTOLOD_ROOT"));
    let text = std::fs::read_to_string(&path).unwrap();
    let (version, pinned) = text.strip_prefix("version ").unwrap().split_once('\n').unwrap();
    let version: u32 = version.parse().unwrap();
    if std::env::var_os("AUTOLOD_UPDATE_HASHES").is_some() && RESULTS_VERSION > version {
        std::fs::write(path, format!("version {RESULTS_VERSION}\n{found}")).unwrap();
        panic!("the hashes were rewritten: run again without AUTOLOD_UPDATE_HASHES");
    }
    let changed: Vec<_> =
        pinned.lines().zip(found.lines()).filter(|(pinned, found)| pinned != found).collect();
    assert!(
        pinned == found && version == RESULTS_VERSION,
        "raise RESULTS_VERSION above {version}, and run with AUTOLOD_UPDATE_HASHES=1. \
         Pinned, and found: {changed:#?}"
    );
}
