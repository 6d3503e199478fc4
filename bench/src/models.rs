//! The meshes to measure on: PLY files or a generated rock, enlarged by Loop subdivision if asked.
//! Only positions are kept, since meshoptimizer's `simplify` sees nothing else.

use std::{
    collections::HashMap,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    path::PathBuf,
};

use bevy_autolod::{Attribute, Role, TriangleMesh, internal::Ply};
use glam::Vec3;

/// A mesh with its name, or why it could not be read.
pub type NamedMesh = Result<(String, TriangleMesh), String>;

/// Reads and subdivides each file in turn. With no files it yields the rock, as it is.
pub fn load(files: &[PathBuf], subdivisions: u32) -> impl Iterator<Item = NamedMesh> {
    let read = move |path: &PathBuf| {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let mesh = Ply::read(path).map_err(|error| format!("{}: {error}", path.display()))?.mesh;
        let bare = TriangleMesh::new(mesh.positions().to_vec(), mesh.indices().to_vec());
        Ok((name, (0..subdivisions).fold(bare, |mesh, _| subdivide(&mesh))))
    };
    let made = files.is_empty().then_some(());
    files.iter().map(read).chain(made.into_iter().map(|()| Ok(("rock".to_owned(), rock()))))
}

/// The mesh with its [`normals_and_uvs`].
pub fn textured(mesh: &TriangleMesh) -> TriangleMesh {
    let attributes = normals_and_uvs(mesh);
    let column = |role, columns: std::ops::Range<usize>| {
        let values = attributes.iter().flat_map(|vertex| &vertex[columns.clone()]);
        Attribute::blended(role, columns.len(), values.copied().collect())
    };
    (mesh.clone().with_attribute(column(Role::Normal, 0..3)))
        .with_attribute(column(Role::TexCoord, 3..5))
}

/// A ball with bumps at several scales.
fn rock() -> TriangleMesh {
    let corners = vec![
        [0.0, 1.0, 0.0],
        [0.0, -1.0, 0.0],
        [1.0, 0.0, 0.0],
        [0.3, 0.0, -0.95],
        [-0.8, 0.0, -0.6],
        [-0.8, 0.0, 0.6],
        [0.3, 0.0, 0.95],
    ];
    let indices =
        (0..5).flat_map(|side| [0, 2 + side, 2 + (side + 1) % 5, 1, 2 + (side + 1) % 5, 2 + side]);
    let ball =
        (0..8).fold(TriangleMesh::new(corners, indices.collect()), |mesh, _| subdivide(&mesh));
    let displaced = ball.positions().iter().map(|&position| {
        let direction = Vec3::from(position).normalize();
        let octave = |octave: i32| {
            let phase = direction * 2.3f32.powi(octave + 1) + octave as f32;
            (phase.x + phase.y.sin()).sin()
                * (phase.z + phase.x.cos()).cos()
                * 0.2
                * 0.35f32.powi(octave)
        };
        (direction * (1.0 + (0..5).map(octave).sum::<f32>())).to_array()
    });
    TriangleMesh::new(displaced.collect(), ball.indices().to_vec())
}

/// One round of Loop subdivision. An edge without two triangles is halved, and its ends stay.
pub fn subdivide(mesh: &TriangleMesh) -> TriangleMesh {
    let at = |vertex: u32| Vec3::from(mesh.positions()[vertex as usize]);
    let count = mesh.positions().len();
    let mut numbers = HashMap::new();
    // For each edge: its ends, the sum of the vertices opposite it, and its triangle count.
    let mut edges: Vec<([u32; 2], Vec3, u32)> = Vec::new();
    let mut indices = Vec::new();
    for &[a, b, c] in mesh.indices().as_chunks().0 {
        let [ab, bc, ca] = [[a, b, c], [b, c, a], [c, a, b]].map(|[from, to, opposite]| {
            let number = *numbers.entry([from.min(to), from.max(to)]).or_insert_with(|| {
                edges.push(([from, to], Vec3::ZERO, 0));
                edges.len() - 1
            });
            edges[number].1 += at(opposite);
            edges[number].2 += 1;
            (count + number) as u32
        });
        indices.extend([a, ab, ca, b, bc, ab, c, ca, bc, ab, bc, ca]);
    }

    // For each vertex: the sum of its one-ring, its valence, and whether it stays in place.
    let mut rings = vec![(Vec3::ZERO, 0.0, false); count];
    for &([a, b], _, triangles) in &edges {
        for (vertex, neighbour) in [(a, b), (b, a)] {
            let (sum, valence, stays) = rings[vertex as usize];
            rings[vertex as usize] = (sum + at(neighbour), valence + 1.0, stays || triangles != 2);
        }
    }
    let old =
        (0..).zip(rings).map(|(vertex, (sum, valence, stays))| match stays || valence == 0.0 {
            true => at(vertex),
            false => {
                at(vertex).lerp(sum / valence, if valence > 3.0 { 3.0 / 8.0 } else { 9.0 / 16.0 })
            }
        });
    let new = edges.iter().map(|&([a, b], opposite, triangles)| match triangles {
        2 => (at(a) + at(b)) * 0.375 + opposite * 0.125,
        _ => at(a).midpoint(at(b)),
    });
    TriangleMesh::new(old.chain(new).map(Vec3::into).collect(), indices)
}

/// A smooth normal, and texture coordinates from a slanted projection, for each vertex.
pub fn normals_and_uvs(mesh: &TriangleMesh) -> Vec<[f32; 5]> {
    let positions: &[Vec3] = bytemuck::cast_slice(mesh.positions());
    let mut normals = vec![Vec3::ZERO; positions.len()];
    for corners in mesh.indices().as_chunks::<3>().0 {
        let [a, b, c] = corners.map(|vertex| positions[vertex as usize]);
        corners.iter().for_each(|&vertex| normals[vertex as usize] += (b - a).cross(c - a));
    }
    let low = positions.iter().copied().fold(Vec3::INFINITY, Vec3::min);
    let size = (positions.iter().copied().fold(low, Vec3::max) - low).max_element();
    let of_vertex = |(normal, at): (Vec3, &Vec3)| {
        let (normal, at) = (normal.normalize_or(Vec3::Z), (at - low) / size);
        [normal.x, normal.y, normal.z, 0.7 * at.x + 0.3 * at.z, at.y]
    };
    normals.into_iter().zip(positions).map(of_vertex).collect()
}

/// The same surface, with its vertices and its triangles in a random order.
pub fn shuffled(mesh: &TriangleMesh) -> TriangleMesh {
    let order = |count: usize| {
        let mut order: Vec<usize> = (0..count).collect();
        order
            .sort_by_cached_key(|index| BuildHasherDefault::<DefaultHasher>::new().hash_one(index));
        order
    };
    let (vertices, mut numbers) = (order(mesh.positions().len()), vec![0; mesh.positions().len()]);
    (0..).zip(&vertices).for_each(|(number, &vertex)| numbers[vertex] = number);
    let corners =
        order(mesh.triangle_count()).into_iter().flat_map(|at| &mesh.indices()[3 * at..][..3]);
    TriangleMesh::new(
        vertices.iter().map(|&vertex| mesh.positions()[vertex]).collect(),
        corners.map(|&vertex| numbers[vertex as usize]).collect(),
    )
}
