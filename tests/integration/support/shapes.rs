//! Procedural test meshes: parametric surfaces, an icosphere, and non-manifold or disconnected
//! shapes. They are deterministic. The library's unit tests compile this file too.

use std::f32::consts::{PI, TAU};

use bevy_autolod::{Attribute, Role, TriangleMesh};
use glam::{Vec2, Vec3};

/// A hash of both arguments, as a value from -1 to 1.
pub fn noise(seed: u32, index: u32) -> f32 {
    let mixed = (seed.wrapping_mul(0x632b_e5ab) ^ index).wrapping_mul(0x9e37_79b1);
    ((mixed ^ mixed >> 16).wrapping_mul(0x7feb_352d) >> 8) as f32 / (1 << 23) as f32 - 1.0
}

/// The corners of a grid of cells over the unit square, row by row.
fn lattice(columns: u32, rows: u32) -> impl Iterator<Item = Vec2> {
    (0..=rows).flat_map(move |row| {
        (0..=columns)
            .map(move |column| Vec2::new(column as f32 / columns as f32, row as f32 / rows as f32))
    })
}

/// A parametric surface: a grid over the unit square, mapped by `position_at`, with two triangles
/// in each cell. Where the surface meets itself, its vertices are not shared.
pub fn sheet(columns: u32, rows: u32, position_at: impl Fn(Vec2) -> Vec3) -> TriangleMesh {
    let cells =
        (0..rows).flat_map(|row| (0..columns).map(move |column| row * (columns + 1) + column));
    let indices = cells.flat_map(|low| {
        [low, low + 1, low + columns + 2, low, low + columns + 2, low + columns + 1]
    });
    TriangleMesh::new(
        lattice(columns, rows).map(|uv| position_at(uv).into()).collect(),
        indices.collect(),
    )
}

/// A sum of four sine waves in random directions, within about ±0.1.
pub fn hill_height(uv: Vec2, seed: u32) -> f32 {
    let wave = |octave: u32| {
        (uv.dot(Vec2::new(noise(seed, octave), noise(seed, 9 + octave))) * 5.0 * octave as f32)
            .sin()
            * 0.05
            / octave as f32
    };
    (1..=4).map(wave).sum()
}

/// A heightfield over the unit square, facing +z.
pub fn hills(cells: u32, seed: u32) -> TriangleMesh {
    sheet(cells, cells, |uv| uv.extend(hill_height(uv, seed)))
}

/// The point of the unit sphere at longitude `uv.x` and latitude `uv.y`, both from 0 to 1.
pub fn on_sphere(uv: Vec2) -> Vec3 {
    let (angle, ring) = (TAU * uv.x.fract(), (PI * uv.y.fract()).sin());
    Vec3::new(ring * angle.cos(), ring * angle.sin(), -(PI * uv.y).cos())
}

/// A bumpy sphere. It is closed once welded, with degenerate triangles at its poles.
pub fn rock(rows: u32, seed: u32) -> TriangleMesh {
    sheet(2 * rows, rows, |uv| {
        let direction = on_sphere(uv);
        direction * (1.0 + 2.0 * hill_height(direction.truncate() + direction.z, seed))
    })
}

/// A unit sphere with normals, and texture coordinates that have a seam.
pub fn globe(rows: u32) -> TriangleMesh {
    let uvs = || lattice(2 * rows, rows);
    sheet(2 * rows, rows, on_sphere)
        .with_attribute(Attribute::blended(
            Role::Normal,
            3,
            uvs().flat_map(|uv| on_sphere(uv).to_array()).collect(),
        ))
        .with_attribute(Attribute::blended(
            Role::TexCoord,
            2,
            uvs().flat_map(|uv| uv.to_array()).collect(),
        ))
}

/// A unit sphere of `20 × 4^rounds` triangles, none of which share a vertex.
pub fn icosphere(rounds: u32) -> TriangleMesh {
    let golden = (1.0 + 5f32.sqrt()) / 2.0;
    let corners: Vec<Vec3> = [(1.0, golden), (1.0, -golden), (-1.0, golden), (-1.0, -golden)]
        .into_iter()
        .flat_map(|(a, b)| [[0.0, a, b], [a, b, 0.0], [b, 0.0, a]].map(Vec3::from))
        .collect();
    let is_edge = |a: usize, b: usize| (1.0..2.1).contains(&corners[a].distance(corners[b]));
    let mut triangles: Vec<[Vec3; 3]> = (0..12 * 12 * 12)
        .map(|code| [code / 144, code / 12 % 12, code % 12])
        .filter(|&[a, b, c]| a < b.min(c) && is_edge(a, b) && is_edge(b, c) && is_edge(c, a))
        .map(|face| face.map(|corner| corners[corner].normalize()))
        .filter(|[a, b, c]| a.dot(b.cross(*c)) > 0.0)
        .collect();
    for _ in 0..rounds {
        let split = |&[a, b, c]: &[Vec3; 3]| {
            let [x, y, z] = [b + c, c + a, a + b].map(Vec3::normalize);
            [[a, z, y], [b, x, z], [c, y, x], [x, y, z]]
        };
        triangles = triangles.iter().flat_map(split).collect();
    }
    let positions: Vec<[f32; 3]> = triangles.concat().into_iter().map(Into::into).collect();
    TriangleMesh::new(positions.clone(), (0..positions.len() as u32).collect())
}

/// A cylinder that is open at both ends, from the origin along +y.
pub fn tube(sides: u32, rings: u32, radius: f32, length: f32) -> TriangleMesh {
    sheet(sides, rings - 1, |uv| {
        let around = Vec2::from_angle(TAU * uv.x.fract()) * radius;
        Vec3::new(around.y, uv.y * length, around.x)
    })
}

/// A cube from -1 to 1. Its sides share no vertices.
pub fn cube(cells: u32) -> TriangleMesh {
    let side = |index: usize| {
        let sign = if index < 3 { 1.0 } else { -1.0 };
        let [normal, across, along] = [0, 1, 2].map(|step| Vec3::AXES[(index + step) % 3]);
        sheet(cells, cells, |uv| {
            (normal + across * (2.0 * uv.x - 1.0)) * sign + along * (2.0 * uv.y - 1.0)
        })
    };
    joined(&[0, 1, 2, 3, 4, 5].map(side))
}

/// A torus around the z axis, with a major radius of 1 and a minor radius of `thickness`.
pub fn torus(rows: u32, thickness: f32) -> TriangleMesh {
    sheet(2 * rows, rows, |uv| {
        let (around, across) =
            (Vec2::from_angle(TAU * uv.x.fract()), Vec2::from_angle(TAU * uv.y.fract()));
        (around * (1.0 + thickness * across.x)).extend(thickness * across.y)
    })
}

/// Three pages that share a spine of non-manifold edges.
pub fn book(cells: u32, seed: u32) -> TriangleMesh {
    let page = |angle: f32| {
        sheet(cells, cells, |uv| {
            (Vec2::from_angle(angle + hill_height(uv, seed)) * uv.x).extend(uv.y)
        })
    };
    joined(&[page(0.0), page(2.0), page(4.0)])
}

/// Separate squares that face every way, inside the unit ball.
pub fn leaves(count: usize, side: f32, seed: u32) -> TriangleMesh {
    let random = |index: u32| Vec3::from([0, 1, 2].map(|axis| noise(seed + axis, index)));
    let leaf = |index: u32| {
        let (across, along) = random(2 * index + 1).normalize().any_orthonormal_pair();
        sheet(1, 1, |uv| random(2 * index) + (across * (uv.x - 0.5) + along * (uv.y - 0.5)) * side)
    };
    let inside = (1..).filter(|index| random(2 * index).length() < 1.0);
    joined(&inside.take(count).map(leaf).collect::<Vec<_>>())
}

/// Drops one triangle in twenty, which leaves holes, and points where two holes touch.
pub fn punched(mesh: &TriangleMesh, seed: u32) -> TriangleMesh {
    let kept =
        (0..).zip(mesh.indices().chunks(3)).filter(|(triangle, _)| noise(seed, *triangle) < 0.9);
    TriangleMesh::new(
        mesh.positions().to_vec(),
        kept.flat_map(|(_, corners)| corners).copied().collect(),
    )
}

/// The meshes merged into one, without their attributes.
pub fn joined(meshes: &[TriangleMesh]) -> TriangleMesh {
    let (mut positions, mut indices) = (Vec::new(), Vec::new());
    for mesh in meshes {
        indices.extend(mesh.indices().iter().map(|index| index + positions.len() as u32));
        positions.extend(mesh.positions());
    }
    TriangleMesh::new(positions, indices)
}

/// A box of 12 triangles.
pub fn block(centre: Vec3, size: Vec3) -> TriangleMesh {
    let cube = cube(1);
    let positions =
        cube.positions().iter().map(|&at| (centre + Vec3::from(at) * size / 2.0).into());
    TriangleMesh::new(positions.collect(), cube.indices().to_vec())
}

/// A closed cone on the unit circle, with a fan of needles at its apex and another in its base.
pub fn cone(sides: u32, height: f32) -> TriangleMesh {
    let rim = (0..sides).map(|side| Vec2::from_angle(TAU * side as f32 / sides as f32).extend(0.0));
    let fans = (0..sides).flat_map(|side| {
        let next = (side + 1) % sides;
        [side, next, sides, next, side, sides + 1]
    });
    TriangleMesh::new(
        rim.chain([Vec3::Z * height, Vec3::ZERO]).map(Into::into).collect(),
        fans.collect(),
    )
}

/// A winding strip that is one quad wide and `quads` long.
pub fn road(quads: u32) -> TriangleMesh {
    sheet(quads, 1, |uv| {
        let along = uv.x * quads as f32;
        Vec3::new(along, 20.0 * (along / 50.0).sin() + 4.0 * uv.y, 2.0 * (along / 37.0).sin())
    })
}

/// Drooping cards of five quads each, which grow from the upper half of the unit sphere.
pub fn hair(cards: u32) -> TriangleMesh {
    let card = |index: u32| {
        let root = Vec3::new(noise(1, index), noise(2, index).abs(), noise(3, index)).normalize();
        let across = root.cross(Vec3::new(0.0, 1.0, 0.01)).normalize() * 0.04;
        sheet(1, 5, |uv| root * (1.0 + 0.4 * uv.y) - Vec3::Y * 1.2 * uv.y * uv.y + across * uv.x)
    };
    joined(&(0..cards).map(card).collect::<Vec<_>>())
}

/// The mesh with about half of its triangles wound backwards.
pub fn with_mixed_winding(mesh: &TriangleMesh) -> TriangleMesh {
    let faces = (0..).zip(mesh.indices().as_chunks::<3>().0);
    let wound = |(face, &[a, b, c]): (u32, &[u32; 3])| {
        if noise(1, face) > 0.0 { [a, c, b] } else { [a, b, c] }
    };
    TriangleMesh::new(mesh.positions().to_vec(), faces.flat_map(wound).collect())
}
