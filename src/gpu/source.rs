//! Puts a shader's text together: its files, and the constants that Rust defines for it.

use std::fmt::Write;

use super::MAX_CHANNELS;
use crate::{
    gpu,
    mesh::{Channels, NONE, Point},
    quadric,
};

/// The text of files in `shaders/`.
macro_rules! files {
    ($($path:literal),* $(,)?) => {
        &[$(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $path, ".wgsl"))),*]
    };
}

/// Defines constants of a module or a type under their own names, after a prefix.
macro_rules! export {
    ($constants:ident, $prefix:literal, $owner:ident: $($name:ident),*) => {
        $($constants.define(concat!($prefix, stringify!($name)), $owner::$name);)*
    };
}
pub(crate) use {export, files};

pub(crate) trait Literal {
    fn literal(self) -> String;
}

impl Literal for u32 {
    fn literal(self) -> String {
        format!("{self}u")
    }
}

impl Literal for f32 {
    fn literal(self) -> String {
        format!("{self:e}f")
    }
}

pub(crate) struct Constants {
    pub(super) text: String,
}

impl Constants {
    /// Those of `shaders/common`.
    pub(super) fn common() -> Self {
        let mut all = Self { text: String::new() };
        export!(all, "", gpu: GROUP_SIZE, GROUPS_IN_ROW, SCAN_RUN);
        export!(all, "", Point: LOCKED, BORDER, NON_MANIFOLD, FLAGS, IMPORTANCE_SHIFT);
        export!(all, "", quadric: MAX_VALENCE, BORDER_WEIGHT, SEAM_WEIGHT, SLIVER);
        export!(all, "", quadric: FOLD_WEIGHT, FOLD_SPREAD);
        all.define("MAX_CHANNELS", MAX_CHANNELS as u32);
        all.define("NONE", NONE);
        all
    }

    pub fn define(&mut self, name: &str, value: impl Literal) {
        let _ = writeln!(self.text, "const {name} = {};", value.literal());
    }
}

/// Each channel's fixed and shared weight, as `point_quadric.wgsl` reads them.
pub(crate) fn channel_weights(channels: &Channels) -> Result<[[f32; 4]; MAX_CHANNELS], String> {
    if channels.count() > MAX_CHANNELS {
        return Err(format!("the mesh has more than {MAX_CHANNELS} blended attributes"));
    }
    let mut slots = [[0.0; 4]; MAX_CHANNELS];
    for (slot, weight) in slots.iter_mut().zip(&channels.weights) {
        *slot = [weight.fixed, weight.shared, 0.0, 0.0];
    }
    Ok(slots)
}
