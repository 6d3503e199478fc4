//! glTF and GLB in, GLB out.
//!
//! The document stays as JSON, and every object keeps its index. So whatever this module does not
//! know, such as an extension, comes through as it was.

mod accessor;
mod document;
mod levels;
mod objects;
mod primitive;
mod scene;
mod valid;
mod write;

use std::path::Path;

use self::{document::Document, primitive::Primitive};
use super::{FormatError, invalid};
use crate::simplify::model::Piece;

/// A file, and what is needed to write it back with other triangles.
pub(super) struct Gltf {
    document: Document,
    /// One for each piece.
    primitives: Vec<Primitive>,
    /// What a result will lack.
    pub left_out: Vec<String>,
    /// Its meshes come from another format, whose labels are doubles and whose images are upside down.
    is_converted: bool,
}

impl Gltf {
    /// Reads a file and those that it names, and returns a piece for each primitive with triangles.
    pub fn read(bytes: &[u8], folder: &Path) -> Result<(Self, Vec<Piece>), FormatError> {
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
            return Err(invalid("the model is empty: it has no triangles"));
        }
        Ok((Self { document, primitives, left_out, is_converted: false }, pieces))
    }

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

fn index_in(value: &serde_json::Value) -> Option<usize> {
    value.as_u64().and_then(|index| index.try_into().ok())
}
