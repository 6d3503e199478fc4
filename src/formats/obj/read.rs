//! Reads an OBJ file as one mesh for each object, group and material. The text is rewritten in a canonical
//! form, parsed by the `tobj` crate, and its polygons are triangulated.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use tobj::LoadError;

use super::{
    canonical::{CanonicalObj, LINES_AND_POINTS, PieceKey},
    mtl,
};
use crate::{
    Attribute, Role, TriangleMesh,
    formats::{
        FormatError, Material, NO_FACES, ONLY_LINES, ReadContext, invalid,
        material::{Object, Smoothing},
        polygons::{draws_something, triangulate},
        text,
    },
};

/// Consecutive faces of one piece, and their smoothing group.
type Run = (tobj::Mesh, u32);

/// Reads the objects that have triangles.
pub(in crate::formats) fn read(
    bytes: &[u8],
    context: &mut ReadContext,
) -> Result<Vec<(Object, TriangleMesh)>, FormatError> {
    let canonical = CanonicalObj::new(&text::decode(bytes), &mut context.positions);
    let mut runs: Vec<Vec<Run>> = vec![Vec::new(); canonical.keys.len()];
    for model in parse(&canonical)? {
        let run = model.name.parse().ok().and_then(|index: usize| canonical.runs.get(index));
        run.into_iter().zip([model.mesh]).for_each(|(run, mesh)| runs[run.0].push((mesh, run.1)));
    }
    // Some exporters write colours from 0 to 255 instead of 0 to 1.
    let mut colors = runs.iter().flatten().flat_map(|(run, _)| &run.vertex_color);
    let white = if colors.any(|&value| value > 2.0) { 255.0 } else { 1.0 };

    let (mut materials, has_all) = mtl::read(&canonical.libraries, context);
    let left_out = &mut context.left_out;
    let used: BTreeSet<_> = canonical.keys.iter().map(|key| &key.material).collect();
    for name in used.into_iter().filter(|name| !name.is_empty()) {
        materials.entry(name.clone()).or_insert_with(|| {
            let is_surprise = has_all && !canonical.libraries.is_empty();
            left_out
                .extend(is_surprise.then(|| format!("the material {name}, which no library has")));
            Material::named(name).into()
        });
    }
    let mut loses_smoothing = false;
    let all = (canonical.keys.iter().zip(&runs))
        .map(|(key, runs)| piece(key, runs, &materials, white, &mut loses_smoothing));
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
    left_out.extend(canonical.unknown.iter().map(|(number, line)| {
        format!("lines that are no OBJ statements, such as line {number}: \"{line:.60}\"")
    }));
    left_out
        .extend(loses_smoothing.then(|| "smoothing groups that the normals overrule".to_owned()));
    left_out.extend(canonical.left_out.iter().map(ToString::to_string));
    Ok(objects)
}

fn piece(
    key: &PieceKey,
    runs: &[Run],
    materials: &HashMap<String, Arc<Material>>,
    white: f32,
    loses_smoothing: &mut bool,
) -> (Object, TriangleMesh) {
    let mut mesh = concatenate(runs, white);
    let first = runs.first().map_or(0, |(_, group)| *group);
    let mut smoothing = Smoothing::Uniform(first);
    if normals_cross_groups(runs) {
        (smoothing, *loses_smoothing) = (Smoothing::Uniform(first.max(1)), true);
    } else if runs.iter().any(|(_, group)| *group != first) {
        let groups =
            runs.iter().map(|(run, group)| group.to_ne_bytes().repeat(run.positions.len() / 3));
        mesh.attributes.push(Attribute::copied(size_of::<u32>(), groups.flatten().collect()));
        smoothing = Smoothing::PerVertex;
    }
    let material = materials.get(&key.material).filter(|_| !key.material.is_empty()).cloned();
    (Object { name: key.name.clone(), group: key.group.clone(), smoothing, material }, mesh)
}

/// Whether a vertex has one normal in two smoothing groups. The normals say how such a mesh is shaded,
/// and the groups would only add seams.
fn normals_cross_groups(runs: &[Run]) -> bool {
    let mut groups = HashMap::new();
    runs.len() > 1
        && runs.iter().any(|(run, group)| {
            let bits = |floats| bytemuck::cast_slice::<f32, [u32; 3]>(floats).iter();
            let mut vertices = bits(&run.positions).zip(bits(&run.normals));
            vertices.any(|vertex| *groups.entry(vertex).or_insert(group) != group)
        })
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
fn concatenate(runs: &[Run], white: f32) -> TriangleMesh {
    let mut mesh = TriangleMesh::new(Vec::new(), Vec::new());
    for (run, _) in runs {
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
        let floats: Vec<f32> =
            runs.iter().flat_map(|(run, _)| getter(run)).map(|value| value / unit).collect();
        if floats.len() == width * mesh.positions.len() {
            mesh.attributes.push(Attribute::blended(role, width, floats));
        }
    }
    mesh
}
