//! Asks the browser whether its WebGPU adapter runs in software, which wgpu does not pass on.

use std::sync::{Arc, OnceLock};

use js_sys::{Function, Object, Promise, Reflect};
use wasm_bindgen::prelude::*;

/// Parts of the names of software adapters, for browsers that do not flag them as fallbacks.
const SOFTWARE_NAMES: [&str; 5] = ["swiftshader", "llvmpipe", "lavapipe", "warp", "basic render"];

#[wasm_bindgen]
extern "C" {
    fn setTimeout(callback: &JsValue, milliseconds: u32);
}

/// The browser answers within a few frames. If it has not after this long, it is not waited for.
const TIMEOUT_MILLISECONDS: u32 = 2000;

/// Sets `is_hardware` once the browser has answered. wgpu does not give out its own adapter, so this
/// requests one as Bevy does by default. Without an answer, the adapter counts as software.
pub(super) fn identify_adapter(is_hardware: &Arc<OnceLock<bool>>) {
    let answer = || {
        let is_hardware = is_hardware.clone();
        Closure::once_into_js(move |adapter: JsValue| {
            is_hardware.get_or_init(|| adapter.is_object() && !is_software(&adapter));
        })
    };
    setTimeout(&answer(), TIMEOUT_MILLISECONDS);
    request_adapter().and_then(|promise| call(&promise, "then", &answer()));
}

fn request_adapter() -> Option<Promise> {
    let options = Object::new();
    Reflect::set(&options, &"powerPreference".into(), &"high-performance".into()).ok()?;
    let gpu = member(&member(&js_sys::global(), "navigator"), "gpu");
    call(&gpu, "requestAdapter", &options)?.dyn_into().ok()
}

fn is_software(adapter: &JsValue) -> bool {
    let info = member(adapter, "info");
    let names = ["architecture", "description"].map(|key| member(&info, key).as_string());
    let names = names.into_iter().flatten().collect::<String>().to_lowercase();
    // The flag has moved from the adapter to its info.
    [adapter, &info].iter().any(|owner| member(owner, "isFallbackAdapter").is_truthy())
        || SOFTWARE_NAMES.iter().any(|name| names.contains(name))
}

/// `owner?.[key]`.
fn member(owner: &JsValue, key: &str) -> JsValue {
    Reflect::get(owner, &key.into()).unwrap_or_default()
}

fn call(owner: &JsValue, method: &str, argument: &JsValue) -> Option<JsValue> {
    member(owner, method).dyn_ref::<Function>()?.call1(owner, argument).ok()
}
