//! Reads an OBJ file as one mesh for each name and material. The text is rewritten in a canonical
//! form, parsed by the `tobj` crate, and its polygons are triangulated.

use std::{collections::BTreeSet, path::Path};

use tobj::LoadError;

use super::{
    Object,
    canonical::{CanonicalObj, LINES_AND_POINTS, PieceKey},
    mtl,
};
use crate::{
    Attribute, Role, TriangleMesh,
    formats::{
        FormatError, Material, NO_FACES, ONLY_LINES, invalid,
        polygons::{draws_something, triangulate},
        text,
    },
};

/// Reads the objects that have triangles. Material libraries are looked for in `folder`.
pub(in crate::formats) fn read(
    bytes: &[u8],
    folder: &Path,
    left_out: &mut Vec<String>,
) -> Result<Vec<(Object, TriangleMesh)>, FormatError> {
    let canonical = CanonicalObj::new(&text::decode(bytes));
    // For each key, its runs of consecutive faces.
    let mut runs: Vec<Vec<tobj::Mesh>> = vec![Vec::new(); canonical.keys.len()];
    for model in parse(&canonical)? {
        let key = model.name.parse().ok().and_then(|index: usize| runs.get_mut(index));
        key.into_iter().zip([model.mesh]).for_each(|(runs, run)| runs.push(run));
    }
    // Some exporters write colours from 0 to 255 instead of 0 to 1.
    let mut colors = runs.iter().flatten().flat_map(|run| &run.vertex_color);
    let white = if colors.any(|&value| value > 2.0) { 255.0 } else { 1.0 };

    let earlier_warnings = left_out.len();
    let materials = mtl::read(&canonical.libraries, folder, left_out);
    if left_out.len() == earlier_warnings && !canonical.libraries.is_empty() {
        let used: BTreeSet<_> = canonical.keys.iter().map(|key| &key.material).collect();
        let is_unknown =
            |name: &&String| !name.is_empty() && materials.iter().all(|known| known.name != **name);
        let unknown = used.into_iter().filter(is_unknown);
        left_out.extend(unknown.map(|name| format!("the material {name}, which no library has")));
    }
    let object = |PieceKey { name, material, .. }: &PieceKey| Object {
        name: name.clone(),
        material: (!material.is_empty()).then(|| {
            let found = materials.iter().find(|known| known.name == *material);
            found.cloned().unwrap_or_else(|| Material::named(material))
        }),
    };
    let all =
        canonical.keys.iter().map(object).zip(runs.iter().map(|runs| concatenate(runs, white)));
    let objects: Vec<_> = all.filter(|(_, mesh)| draws_something(mesh)).collect();
    if objects.is_empty() {
        return Err(invalid(if canonical.left_out.contains(LINES_AND_POINTS) {
            ONLY_LINES
        } else {
            NO_FACES
        }));
    }
    if let Some((number, line)) = &canonical.malformed {
        if objects
            .iter()
            .any(|(_, mesh)| mesh.positions.iter().any(|position| position[0].is_nan()))
        {
            return Err(invalid(malformed(*number, line)));
        }
        left_out.push(format!("vertices that no face uses ({})", malformed(*number, line)));
    }
    left_out.extend(canonical.precision.loss());
    left_out.extend(canonical.left_out.iter().map(ToString::to_string));
    Ok(objects)
}

fn malformed(number: usize, line: &str) -> String {
    format!("line {number}: a number is missing or malformed in \"{line}\"")
}

/// Runs `tobj`, and translates its errors into messages with the source file's line numbers.
fn parse(canonical: &CanonicalObj) -> Result<Vec<tobj::Model>, FormatError> {
    let options = tobj::LoadOptions { single_index: true, ..Default::default() };
    let mut unread = canonical.text.as_bytes();
    let parsed = tobj::load_obj_buf(&mut unread, &options, |_| Err(LoadError::OpenFileFailed));
    parsed.map(|(models, _)| models).map_err(|error| {
        let read = &canonical.text[..canonical.text.len() - unread.len()];
        let (index, line) = read.lines().enumerate().last().unwrap_or_default();
        let missing =
            |what| format!("an index is out of range: a face names {what} that is not there");
        invalid(match error {
            LoadError::FaceVertexOutOfBounds => missing("a vertex"),
            LoadError::FaceTexCoordOutOfBounds => missing("a texture coordinate"),
            LoadError::FaceNormalOutOfBounds => missing("a normal"),
            _ => malformed(canonical.line_numbers[index], line),
        })
    })
}

/// Concatenates the runs of faces that share a key. Colours are divided by `white`.
fn concatenate(runs: &[tobj::Mesh], white: f32) -> TriangleMesh {
    let mut mesh = TriangleMesh::new(Vec::new(), Vec::new());
    for run in runs {
        let (positions, mut indices) = (run.positions.as_chunks().0, Vec::new());
        // `tobj` leaves `face_arities` empty if all the faces are triangles.
        let mut arities = run.face_arities.iter().map(|&arity| arity as usize);
        let mut rest = &run.indices[..];
        while let Some((corners, others)) = rest.split_at_checked(arities.next().unwrap_or(3)) {
            triangulate(corners, positions, &mut indices);
            rest = others;
        }
        let first = mesh.positions.len() as u32;
        mesh.indices.extend(indices.iter().map(|index| first + index));
        mesh.positions.extend(positions);
    }
    type Getter = fn(&tobj::Mesh) -> &Vec<f32>;
    let getters: [(_, _, Getter, _); 3] = [
        (Role::Normal, 3, |run| &run.normals, 1.0),
        (Role::TexCoord, 2, |run| &run.texcoords, 1.0),
        (Role::Color, 3, |run| &run.vertex_color, white),
    ];
    for (role, width, getter, unit) in getters {
        let floats: Vec<f32> = runs.iter().flat_map(getter).map(|value| value / unit).collect();
        if floats.len() == width * mesh.positions.len() {
            mesh.attributes.push(Attribute::blended(role, width, floats));
        }
    }
    mesh
}
