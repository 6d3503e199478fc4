//! Searches the library's source for calls that panic or block in a browser, although they compile
//! for WebAssembly: the standard library's clocks, starting a thread, and blocking waits.
//! `scripts/check-web` runs it in one, but cannot reach every line.

use std::path::{Path, PathBuf};

/// Each forbidden name, and the files that may use it all the same.
const FORBIDDEN: [(&str, &[&str]); 7] = [
    ("std::time::Instant", &[]),
    // Only the benchmark has stages timed. `Auto` reads the clock and sleeps only after it has
    // started a thread, which fails on the web.
    ("time::{Duration, Instant}", &["src/stages.rs", "auto/mod.rs", "auto/probe.rs"]),
    // The disk cache has no folder on the web.
    ("SystemTime", &["cache/disk.rs"]),
    ("thread::s", &["auto/probe.rs"]),
    (".recv(", &[]),
    // `Gpu::request` is not compiled for the web.
    ("block_on", &["gpu/device.rs"]),
    // Every wait has a timeout.
    ("wait_indefinitely", &[]),
];

fn library_files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let own =
        paths.filter(|path| !["bin", "tests", "tests.rs"].iter().any(|end| path.ends_with(end)));
    own.flat_map(|path| if path.is_dir() { library_files(&path) } else { vec![path] }).collect()
}

#[test]
fn the_library_names_nothing_that_the_web_lacks() {
    let files = library_files(&Path::new(env!("AUTOLOD_ROOT")).join("src"));
    assert!(files.iter().any(|path| path.ends_with("plugin/generate/task.rs")));
    for path in files {
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for (name, exempt) in FORBIDDEN {
            let is_exempt = exempt.iter().any(|end| path.ends_with(end));
            assert!(is_exempt || !code.contains(name), "{} names {name}", path.display());
        }
    }
}
