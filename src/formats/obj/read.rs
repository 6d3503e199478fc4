use std::{collections::BTreeSet, path::Path};

use tobj::LoadError;

use super::{
    Object, library,
    tidy::{Heading, LINES, Tidy},
};
use crate::{
    Attribute, Role, TriangleMesh,
    formats::{
        FormatError, Material, NO_FACES, ONLY_LINES, invalid,
        polygons::{draws_something, triangulate},
        text,
    },
};

/// `folder` holds the files that this one names.
pub(in crate::formats) fn read(
    bytes: &[u8],
    folder: &Path,
    left_out: &mut Vec<String>,
) -> Result<Vec<(Object, TriangleMesh)>, FormatError> {
    let tidy = Tidy::new(&text::decode(bytes));
    let mut runs: Vec<Vec<tobj::Mesh>> = vec![Vec::new(); tidy.headings.len()];
    for model in parse(&tidy)? {
        let heading = model.name.parse().ok().and_then(|index: usize| runs.get_mut(index));
        heading.into_iter().zip([model.mesh]).for_each(|(runs, run)| runs.push(run));
    }
    // Some tools count colours in bytes.
    let mut colors = runs.iter().flatten().flat_map(|run| &run.vertex_color);
    let white = if colors.any(|&value| value > 2.0) { 255.0 } else { 1.0 };

    let complaints = left_out.len();
    let materials = library::read(&tidy.libraries, folder, left_out);
    if left_out.len() == complaints && !tidy.libraries.is_empty() {
        let used: BTreeSet<_> = tidy.headings.iter().map(|heading| &heading.material).collect();
        let is_unknown =
            |name: &&String| !name.is_empty() && materials.iter().all(|known| known.name != **name);
        let unknown = used.into_iter().filter(is_unknown);
        left_out.extend(unknown.map(|name| format!("the material {name}, which no library has")));
    }
    let object = |Heading { name, material, .. }: &Heading| Object {
        name: name.clone(),
        material: (!material.is_empty()).then(|| {
            let found = materials.iter().find(|known| known.name == *material);
            found.cloned().unwrap_or_else(|| Material::named(material))
        }),
    };
    let all = tidy.headings.iter().map(object).zip(runs.iter().map(|runs| join(runs, white)));
    let objects: Vec<_> = all.filter(|(_, mesh)| draws_something(mesh)).collect();
    if objects.is_empty() {
        return Err(invalid(if tidy.left_out.contains(LINES) { ONLY_LINES } else { NO_FACES }));
    }
    if let Some((number, line)) = &tidy.malformed {
        if objects.iter().any(|(_, mesh)| mesh.positions.iter().any(|at| at[0].is_nan())) {
            return Err(invalid(malformed(*number, line)));
        }
        left_out.push(format!("vertices that no face uses ({})", malformed(*number, line)));
    }
    left_out.extend(tidy.precision.loss());
    left_out.extend(tidy.left_out.iter().map(ToString::to_string));
    Ok(objects)
}

fn malformed(number: usize, line: &str) -> String {
    format!("line {number}: a number is missing or malformed in \"{line}\"")
}

fn parse(tidy: &Tidy) -> Result<Vec<tobj::Model>, FormatError> {
    let options = tobj::LoadOptions { single_index: true, ..Default::default() };
    let mut unread = tidy.text.as_bytes();
    let outcome = tobj::load_obj_buf(&mut unread, &options, |_| Err(LoadError::OpenFileFailed));
    outcome.map(|(models, _)| models).map_err(|error| {
        let read = &tidy.text[..tidy.text.len() - unread.len()];
        let (index, line) = read.lines().enumerate().last().unwrap_or_default();
        let missing =
            |what| format!("an index is out of range: a face names {what} that is not there");
        invalid(match error {
            LoadError::FaceVertexOutOfBounds => missing("a vertex"),
            LoadError::FaceTexCoordOutOfBounds => missing("a texture coordinate"),
            LoadError::FaceNormalOutOfBounds => missing("a normal"),
            _ => malformed(tidy.numbers[index], line),
        })
    })
}

/// The runs of faces under one heading, as one mesh.
fn join(runs: &[tobj::Mesh], white: f32) -> TriangleMesh {
    let mut mesh = TriangleMesh::new(Vec::new(), Vec::new());
    for run in runs {
        let (positions, mut indices) = (run.positions.as_chunks().0, Vec::new());
        // With none, all are triangles.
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
    type Column = fn(&tobj::Mesh) -> &Vec<f32>;
    let columns: [(_, _, Column, _); 3] = [
        (Role::Normal, 3, |run| &run.normals, 1.0),
        (Role::TexCoord, 2, |run| &run.texcoords, 1.0),
        (Role::Color, 3, |run| &run.vertex_color, white),
    ];
    for (role, width, column, unit) in columns {
        let floats: Vec<f32> = runs.iter().flat_map(column).map(|value| value / unit).collect();
        if floats.len() == width * mesh.positions.len() {
            mesh.attributes.push(Attribute::blended(role, width, floats));
        }
    }
    mesh
}
