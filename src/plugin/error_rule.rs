//! Which of its errors a level or a group of patches is selected by.

use super::{LodSelection, vertex_shaders::shader_error};

/// What selection by screen-space error needs of an entity's [`LodSelection`] and material.
#[derive(Clone, Copy)]
pub(super) struct ErrorRule {
    pub bias: f32,
    uses_largest: bool,
    /// How far the vertex shader moves a vertex at most. It is infinite if that is unknown.
    pub displacement: f32,
}

impl ErrorRule {
    /// `never_displaces` says whether the entity has a
    /// [`NonDisplacingMaterial`](super::vertex_shaders::NonDisplacingMaterial).
    pub fn new(selection: &LodSelection, never_displaces: bool) -> Self {
        let by_default = if never_displaces { 0.0 } else { f32::INFINITY };
        Self {
            bias: selection.bias,
            uses_largest: selection.largest_error,
            displacement: selection.shader_displacement.unwrap_or(by_default),
        }
    }

    /// The error that counts, before the bias. The arguments are as in [`LodLevel`](crate::LodLevel).
    pub fn error(self, error: f32, selection_error: f32, edge_growth: f32) -> f32 {
        let own = if self.uses_largest { error } else { selection_error };
        own.max(shader_error(edge_growth, self.displacement))
    }
}
