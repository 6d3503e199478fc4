//! Compatibility tests: what release 0.1.0 (commit 0947161) offered must keep compiling and
//! working.
//!
//! These tests stand in for a user's program, scripts and files, so they name nothing in
//! `bevy_autolod::internal`. If one fails, mend the library. Add to them, but do not edit them to
//! fit.

/// Compiles only if each type has all the bounds: `assert_implements!([A, B]: Clone + Send)`.
macro_rules! assert_implements {
    ([$($type:ty),+ $(,)?]: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$type>();)+
        };
    };
}

/// Compiles only if each function coerces to a pointer with the given signature.
macro_rules! assert_signatures {
    ($($function:path: ($($parameter:ty),*) -> $result:ty;)+) => {
        $(const _: fn($($parameter),*) -> $result = $function;)+
    };
}

/// Compiles only if the type has each public field, with exactly the given type.
macro_rules! assert_fields {
    ($type:ty { $($field:tt: $field_type:ty),+ $(,)? }) => {
        $(const _: fn(&$type) -> *const $field_type = |value| &raw const value.$field;)+
    };
}

#[cfg(feature = "cli")]
mod baked_glb;
#[cfg(feature = "cli")]
mod command_line;
mod core_api;
mod features;
#[cfg(feature = "bevy")]
mod plugin_api;
