//! Asks the browser whether its WebGPU adapter runs in software, which wgpu does not pass on.

use std::sync::{Arc, OnceLock};

use js_sys::{Function, Object, Promise, Reflect};
use wasm_bindgen::prelude::*;

/// Parts of the names of software adapters, for browsers that do not flag them as fallbacks.
const SOFTWARE_NAMES: [&str; 5] = ["swiftshader", "llvmpipe", "lavapipe", "warp", "basic render"];

/// Sets `is_hardware` once the browser has answered. wgpu does not give out its own adapter, so this
/// requests one as Bevy does by default. If that fails, the adapter counts as software.
pub(super) fn identify_adapter(is_hardware: &Arc<OnceLock<bool>>) {
    let answer = is_hardware.clone();
    let on_settled = Closure::<dyn FnMut(JsValue)>::new(move |adapter: JsValue| {
        answer.get_or_init(|| member(&adapter, "limits").is_object() && !is_software(&adapter));
    });
    let promise = request_adapter().unwrap_or_else(|| Promise::resolve(&JsValue::NULL));
    drop(promise.then2(&on_settled, &on_settled));
    on_settled.forget();
}

fn request_adapter() -> Option<Promise> {
    let options = Object::new();
    Reflect::set(&options, &"powerPreference".into(), &"high-performance".into()).ok()?;
    let gpu = member(&member(&js_sys::global(), "navigator"), "gpu");
    member(&gpu, "requestAdapter")
        .dyn_ref::<Function>()?
        .call1(&gpu, &options)
        .ok()?
        .dyn_into()
        .ok()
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
