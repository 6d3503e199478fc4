//! Hilly terrain as a grid of heights, with normals and colours.

use bevy::{
    asset::RenderAssetUsages,
    mesh::{Indices, PrimitiveTopology},
    prelude::*,
};

/// The terrain's height in metres: eight octaves of rotated sine waves, from hills 1.6 km apart to
/// bumps 9 m apart.
pub fn height(at: Vec2) -> f32 {
    let octave = |octave: i32| {
        let phase = Vec2::from_angle(octave as f32).rotate(at) * 0.004 * 2.1f32.powi(octave);
        (phase.x + phase.y.cos()).sin() * (phase.y + 1.0).sin() * 70.0 * 0.42f32.powi(octave)
    };
    (0..8).map(octave).sum()
}

/// A square of terrain around the origin, with `cells` cells along each `side`.
pub fn mesh(side: f32, cells: u32) -> Mesh {
    tile(Vec2::splat(-0.5 * side), side, cells)
}

/// A square of terrain whose lowest x and z are `corner`.
pub fn tile(corner: Vec2, side: f32, cells: u32) -> Mesh {
    let (mut positions, mut normals, mut colors) = (Vec::new(), Vec::new(), Vec::new());
    for cell in (0..=cells).flat_map(|y| (0..=cells).map(move |x| UVec2::new(x, y))) {
        let at = corner + cell.as_vec2() * (side / cells as f32);
        let slope = |step: Vec2| height(at - step) - height(at + step);
        let normal = Vec3::new(slope(Vec2::X), 2.0, slope(Vec2::Y)).normalize();
        let (rock, grass) = (Vec4::new(0.3, 0.25, 0.2, 1.0), Vec4::new(0.1, 0.25, 0.05, 1.0));
        positions.push(Vec3::new(at.x, height(at), at.y));
        normals.push(normal);
        colors.push(rock.lerp(grass, normal.y.powi(6)));
    }
    let row = cells + 1;
    let firsts = (0..cells).flat_map(|y| (0..cells).map(move |x| y * row + x));
    let indices = firsts.flat_map(|first| [0, row, 1, 1, row, row + 1].map(|step| first + step));
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions)
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, normals)
        .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colors)
        .with_inserted_indices(Indices::U32(indices.collect()))
}
