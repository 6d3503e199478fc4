//! Tells the crate its optimisation level, which no `cfg` gives. The plugin warns if that is 0.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let level = std::env::var("OPT_LEVEL").unwrap_or_default();
    println!("cargo::rustc-env=AUTOLOD_OPT_LEVEL={level}");
}
