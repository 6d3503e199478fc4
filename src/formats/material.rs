//! What the formats share of an object: its names, and the subset of a material that MTL can
//! express. Also the two colour spaces of their vertex colours.

use std::sync::Arc;

use super::Texture;

/// What a file says of one piece besides its mesh.
#[derive(Default)]
pub(super) struct Object {
    pub name: String,
    /// The group within the object, which only OBJ has.
    pub group: String,
    pub smoothing: Smoothing,
    pub material: Option<Arc<Material>>,
}

impl Object {
    /// The most specific of its names. OBJ puts faces in the group `default` if they have none.
    pub fn label(&self) -> &str {
        match (&self.name[..], &self.group[..]) {
            ("", group) => group,
            (name, "" | "default") => name,
            (_, group) => group,
        }
    }
}

/// The smoothing groups of an OBJ file's faces. Group 0 is flat.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Smoothing {
    /// All faces have this group.
    Uniform(u32),
    /// The mesh's last attribute has a `u32` for each vertex, so the groups' borders are seams.
    PerVertex,
}

impl Default for Smoothing {
    fn default() -> Self {
        Self::Uniform(0)
    }
}

/// A base colour, and the other statements of an MTL entry.
#[derive(Clone, PartialEq)]
pub struct Material {
    pub(super) name: String,
    /// Red, green and blue, which are linear in both glTF and MTL, and opacity.
    pub color: [f32; 4],
    /// The base colour texture, which multiplies `color`. It is among the statements too.
    pub texture: Option<Texture>,
    /// The alpha under which a glTF material is cut away, if it has a mask. MTL has no such thing.
    pub alpha_cutoff: Option<f32>,
    pub(super) statements: Vec<MtlStatement>,
}

/// A line of an MTL entry.
#[derive(Clone, PartialEq)]
pub(super) struct MtlStatement {
    pub keyword: String,
    /// For a texture map, the options without the file name.
    pub arguments: String,
    pub texture: Option<Texture>,
}

impl Material {
    /// An opaque white material.
    pub(super) fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            color: [1.0; 4],
            texture: None,
            alpha_cutoff: None,
            statements: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, keyword: &str, arguments: &str, texture: Option<Texture>) {
        if keyword.eq_ignore_ascii_case("map_Kd") {
            self.texture.clone_from(&texture);
        }
        let (keyword, arguments) = (keyword.to_owned(), arguments.trim().to_owned());
        self.statements.push(MtlStatement { keyword, arguments, texture });
    }
}

/// Decodes a colour channel. Vertex colours are sRGB in OBJ and PLY, and linear in glTF.
pub(super) fn srgb_to_linear(value: f32) -> f32 {
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) }
}

pub(super) fn linear_to_srgb(value: f32) -> f32 {
    // In `f64`, so that white stays exactly 1.
    let curved = || (1.055 * f64::from(value).powf(1.0 / 2.4) - 0.055) as f32;
    if value <= 0.003_130_8 { value * 12.92 } else { curved() }
}
