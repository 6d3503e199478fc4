//! All that differs between the versions of Bevy. Each has a module with the same items, and
//! `build.rs` chooses one by the package's name.

#[cfg(bevy_0_19)]
mod v0_19;
#[cfg(not(bevy_0_19))]
mod v0_20;
#[cfg(all(feature = "pbr", any(test, not(bevy_0_19))))]
mod wesl;

#[cfg(bevy_0_19)]
pub(crate) use self::v0_19::*;
#[cfg(not(bevy_0_19))]
pub(crate) use self::v0_20::*;
