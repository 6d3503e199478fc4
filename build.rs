//! Gives the crate its `opt-level`, its version of Bevy and the folder of its sources.

use std::{env, path::PathBuf};

fn main() {
    // The plugin warns if this is 0.
    let level = env::var("OPT_LEVEL").unwrap_or_default();
    println!("cargo::rustc-env=AUTOLOD_OPT_LEVEL={level}");

    // One source tree serves a package for each version of Bevy.
    println!("cargo::rustc-check-cfg=cfg(bevy_0_19)");
    if env!("CARGO_PKG_NAME") == "bevy_autolod" {
        println!("cargo::rustc-cfg=bevy_0_19");
    }

    // In a checkout, the manifests for later versions are one folder below the sources.
    let mut root = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    if !root.join("build.rs").exists() {
        root.pop();
    }
    println!("cargo::rustc-env=AUTOLOD_ROOT={}", root.display());
    println!("cargo::rerun-if-changed={}", root.join("build.rs").display());
}
