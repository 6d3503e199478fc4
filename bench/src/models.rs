//! The meshes to measure on. Only positions are kept, as meshoptimizer's `simplify` sees no more.

use std::{collections::HashMap, path::PathBuf};

use bevy_autolod::{TriangleMesh, formats::ply::Ply};
use glam::Vec3;

pub fn load(
    files: &[PathBuf],
    subdivisions: u32,
) -> impl Iterator<Item = Result<(String, TriangleMesh), String>> {
    let read = move |path: &PathBuf| {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let mesh = Ply::read(path).map_err(|error| format!("{}: {error}", path.display()))?.mesh;
        let bare = TriangleMesh::new(mesh.positions().to_vec(), mesh.indices().to_vec());
        Ok((name, (0..subdivisions).fold(bare, |mesh, _| subdivide(&mesh))))
    };
    files.iter().map(read).chain(files.is_empty().then(|| Ok(("rock".to_owned(), rock()))))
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
fn subdivide(mesh: &TriangleMesh) -> TriangleMesh {
    let at = |vertex: u32| Vec3::from(mesh.positions()[vertex as usize]);
    let count = mesh.positions().len();
    let mut numbers = HashMap::new();
    // The ends of each edge, the sum of the corners opposite it, and their number.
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
