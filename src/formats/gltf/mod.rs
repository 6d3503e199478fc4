//! Reads glTF 2.0 and GLB, and writes GLB. Each primitive with triangles becomes one *piece* to
//! simplify: a mesh with the transforms of its instances.
//!
//! The document stays as untyped JSON, and every object keeps its index. So whatever this module
//! does not know, such as an extension, passes through unchanged.

mod accessor;
mod animations;
mod compression;
mod convert;
mod document;
mod expansion;
mod from_mtl;
mod levels;
mod primitive;
mod repair;
mod scene;
mod schema;
mod textures;
mod write;

use self::{document::Document, primitive::Primitive};
use super::{FormatError, SideFiles, invalid};
use crate::simplify::model::Piece;

/// What one instance of one primitive counts against the limit on expansion, in bytes. It takes no
/// memory of its own, but about as much time as that much vertex data.
const INSTANCE_COST: usize = 32;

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
    /// Reads a file, and the buffers and images that it refers to. Returns a piece for each
    /// primitive with triangles.
    pub fn read(
        bytes: &[u8],
        side_files: &mut SideFiles,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Vec<Piece>), FormatError> {
        let mut left_out = Vec::new();
        let document = Document::read(bytes, side_files, &mut left_out, warnings)?;
        let (mut primitives, mut pieces) = (Vec::new(), Vec::new());
        for (mesh, instances) in scene::instances(&document)?.into_iter().enumerate() {
            let (own, first) = (&document.json["meshes"][mesh], pieces.len());
            for slot in 0..items(&own["primitives"]).len() {
                let read = Primitive::read(&document, mesh, slot, &mut left_out)
                    .map_err(|error| invalid(format!("mesh {mesh}, primitive {slot}: {error}")))?;
                if let Some((primitive, mesh)) = read {
                    document.budget.spend(instances.len(), INSTANCE_COST)?;
                    primitives.push(primitive);
                    pieces.push(Piece { mesh, instances: instances.clone() });
                }
            }
            if pieces.len() > first {
                left_out.extend(primitive::index_based_losses(own, mesh));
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
    // `into` would visit every element.
    *array = serde_json::Value::Array(all);
    index
}

/// The elements of the array `json[key]`, which may be absent, for editing.
fn list_in<'a>(
    json: &'a mut serde_json::Value,
    key: &str,
) -> impl Iterator<Item = &'a mut serde_json::Value> + use<'a> {
    json.get_mut(key).and_then(serde_json::Value::as_array_mut).into_iter().flatten()
}

/// Removes and returns an object's extension. If it was the last, `extensions` goes too.
fn take_extension(owner: &mut serde_json::Value, name: &str) -> Option<serde_json::Value> {
    let extensions = owner.get_mut("extensions")?.as_object_mut()?;
    let taken = extensions.remove(name)?;
    if extensions.is_empty() {
        owner.as_object_mut()?.remove("extensions");
    }
    Some(taken)
}

/// The elements of an array, which may be absent.
fn items(array: &serde_json::Value) -> &[serde_json::Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

/// A JSON value as an index, if it is a non-negative integer.
fn index_in(value: &serde_json::Value) -> Option<usize> {
    value.as_u64().and_then(|index| index.try_into().ok())
}
