//! All that differs between the versions of Bevy. Each has a module with the same items, and
//! `build.rs` chooses one by the package's name.
//!
//! `Query::iter_many` yields items in 0.19 and `Result`s in 0.20, so the crate calls `Query::get`.

#[cfg(bevy_0_19)]
mod v0_19;
#[cfg(not(bevy_0_19))]
mod v0_20;
#[cfg(all(feature = "pbr", any(test, not(bevy_0_19))))]
mod wesl;

#[cfg(feature = "pbr")]
use bevy::prelude::*;

#[cfg(bevy_0_19)]
pub(crate) use self::v0_19::*;
#[cfg(not(bevy_0_19))]
pub(crate) use self::v0_20::*;

/// Adds a render shader under a UUID handle. `text` has the directives of naga_oil, and `name` has no
/// extension.
#[cfg(feature = "pbr")]
pub(crate) fn add_shader(app: &mut App, handle: &Handle<Shader>, name: &str, text: &str) {
    // Inserting under a UUID cannot fail.
    app.world_mut().resource_mut::<Assets<Shader>>().insert(handle, shader(name, text)).ok();
}
