//! Assembles WGSL source. The language has no includes, so a module is a concatenation of files,
//! after `const` declarations that are generated from Rust's constants. Each constant is thus
//! defined once for both back ends.

use std::fmt::Write;

use naga::SourceLocation;

use super::MAX_CHANNELS;
use crate::{
    gpu,
    mesh::{Channels, NONE, Point},
};

/// Precedes each file's path in the joined text, so that an error can name its file.
const FILE_MARKER: &str = "// @file ";

/// The texts of files in `shaders/`, named without their extension. Each text starts with a line
/// that holds `FILE_MARKER` and its path.
macro_rules! files {
    ($($path:literal),* $(,)?) => {
        &[$(concat!(
            "// @file shaders/", $path, ".wgsl\n",
            include_str!(concat!(env!("AUTOLOD_ROOT"), "/shaders/", $path, ".wgsl"))
        )),*]
    };
}

/// Defines constants of a Rust module or type in WGSL, each under `$prefix` and its own name.
macro_rules! export {
    ($constants:ident, $prefix:literal, $owner:ident: $($name:ident),*) => {
        $($constants.define(concat!($prefix, stringify!($name)), $owner::$name);)*
    };
}
pub(crate) use {export, files};

/// A value that can be written as a WGSL literal.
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

/// The `const` declarations that start a module.
pub(crate) struct Constants {
    pub(super) text: String,
}

impl Constants {
    /// The constants that the files in `shaders/common` need.
    pub(super) fn common() -> Self {
        let mut all = Self { text: String::new() };
        export!(all, "", gpu: WORKGROUP_SIZE, MAX_WORKGROUPS_X, SCAN_ELEMENTS_PER_THREAD);
        export!(all, "", Point: LOCKED, BORDER, NON_MANIFOLD, FLAGS, IMPORTANCE_SHIFT);
        all.define("MAX_CHANNELS", MAX_CHANNELS as u32);
        all.define("NONE", NONE);
        all
    }

    pub fn define(&mut self, name: &str, value: impl Literal) {
        let _ = writeln!(self.text, "const {name} = {};", value.literal());
    }
}

/// Each channel's two [weights](Channels::weights) in x and y of a `vec4f`, as
/// `point_quadric.wgsl` reads them.
pub(crate) fn channel_weights(channels: &Channels) -> Result<[[f32; 4]; MAX_CHANNELS], String> {
    if channels.count() > MAX_CHANNELS {
        return Err(format!("the mesh has more than {MAX_CHANNELS} blended attributes"));
    }
    let mut slots = [[0.0; 4]; MAX_CHANNELS];
    for (slot, weight) in slots.iter_mut().zip(&channels.weights) {
        *slot = [weight.fixed, weight.area_scaled, 0.0, 0.0];
    }
    Ok(slots)
}

/// Prefixes naga's `message` with the file and line of `location`. naga itself counts lines in
/// `source`, the joined text.
pub(super) fn locate_error(
    source: &str,
    location: Option<SourceLocation>,
    message: String,
) -> String {
    let before = location.and_then(|location| source.get(..location.offset as usize));
    let Some((_, file)) = before.and_then(|before| before.rsplit_once(FILE_MARKER)) else {
        return message;
    };
    let (path, line) = (file.lines().next().unwrap_or_default(), file.matches('\n').count());
    format!("{path}:{line}: {message}")
}

#[cfg(test)]
mod tests {
    use crate::gpu::Shader;

    #[test]
    fn an_error_names_its_file_and_line() {
        // `mesh.wgsl` needs a binding called `triangles`, which is missing here.
        const FILES: &[&str] = files!["common/dispatch", "common/mesh", "common/quadric"];
        let shader = Shader {
            name: "broken",
            constants: crate::quadric::define_shader_constants,
            files: &[FILES],
        };
        let error = shader.reflect().err().unwrap();

        let text = include_str!("../../shaders/common/mesh.wgsl");
        let line = 1 + text.lines().position(|line| line.contains("triangles[")).unwrap();
        assert!(error.starts_with(&format!("shaders/common/mesh.wgsl:{line}: ")), "{error}");
    }
}
