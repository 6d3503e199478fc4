//! The app that the browser's tests and its benchmark drive. `scripts/check-web` builds it.

#[cfg(target_family = "wasm")]
mod driven;

fn main() {
    #[cfg(target_family = "wasm")]
    driven::run();
    #[cfg(not(target_family = "wasm"))]
    eprintln!("This app is for a browser: run scripts/check-web.");
}
