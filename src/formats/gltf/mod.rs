//! Reads glTF 2.0 and GLB, and writes GLB. Each primitive with triangles becomes one *piece* to
//! simplify: a mesh with the transforms of its instances.
//!
//! The document stays as untyped JSON, and every object keeps its index. So whatever this module
//! does not know, such as an extension, passes through unchanged.

mod accessor;
mod convert;
mod document;
mod levels;
mod primitive;
mod repair;
mod scene;
mod textures;
mod write;

use std::path::Path;

use self::{document::Document, primitive::Primitive};
use super::{FormatError, invalid};
use crate::simplify::model::Piece;

/// A file, and what is needed to write it back with other triangles.
pub(super) struct Gltf {
    document: Document,
    /// The primitive that each piece came from.
    primitives: Vec<Primitive>,
    /// Descriptions of what the output will leave out.
    pub left_out: Vec<String>,
    /// Whether the meshes come from another format. Their integer attributes are then stored as
    /// `f64`, and their v coordinates start at the bottom of the image and need flipping.
    is_converted: bool,
}

impl Gltf {
    /// Reads a file, and the buffers and images that it refers to in `folder`. Returns a piece for
    /// each primitive with triangles.
    pub fn read(bytes: &[u8], folder: Option<&Path>) -> Result<(Self, Vec<Piece>), FormatError> {
        let mut left_out = Vec::new();
        let document = Document::read(bytes, folder, &mut left_out)?;
        let (mut primitives, mut pieces) = (Vec::new(), Vec::new());
        for (mesh, instances) in scene::instances(&document)?.into_iter().enumerate() {
            for slot in 0..items(&document.json["meshes"][mesh]["primitives"]).len() {
                let read = Primitive::read(&document, mesh, slot, &mut left_out)
                    .map_err(|error| invalid(format!("mesh {mesh}, primitive {slot}: {error}")))?;
                if let Some((primitive, mesh)) = read {
                    primitives.push(primitive);
                    pieces.push(Piece { mesh, instances: instances.clone() });
                }
            }
        }
        if pieces.is_empty() {
            return Err(FormatError::NoTriangles);
        }
        Ok((Self { document, primitives, left_out, is_converted: false }, pieces))
    }

    /// The indices of a piece's attributes with this glTF name, not counting morph targets.
    pub(super) fn attributes_named(&self, piece: usize, name: &str) -> Vec<usize> {
        let streams = &self.primitives[piece].streams;
        let has_name =
            |&index: &usize| streams[index].target.is_none() && streams[index].name == name;
        (0..streams.len()).filter(has_name).collect()
    }

    /// Where in the file a piece comes from.
    pub fn name_of(&self, piece: usize) -> String {
        let Primitive { mesh, slot, .. } = self.primitives[piece];
        format!("mesh {mesh}, primitive {slot}")
    }
}

/// Appends to an array, which may be absent, and returns the new element's index.
fn push(array: &mut serde_json::Value, item: serde_json::Value) -> usize {
    let mut all = match array.take() {
        serde_json::Value::Array(all) => all,
        _ => Vec::new(),
    };
    all.push(item);
    let index = all.len() - 1;
    *array = all.into();
    index
}

/// The elements of the array `json[key]`, which may be absent, for editing.
fn list_in<'a>(
    json: &'a mut serde_json::Value,
    key: &str,
) -> impl Iterator<Item = &'a mut serde_json::Value> + use<'a> {
    json.get_mut(key).and_then(serde_json::Value::as_array_mut).into_iter().flatten()
}

/// The elements of an array, which may be absent.
fn items(array: &serde_json::Value) -> &[serde_json::Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

/// A JSON value as an index, if it is a non-negative integer.
fn index_in(value: &serde_json::Value) -> Option<usize> {
    value.as_u64().and_then(|index| index.try_into().ok())
}
