//! Half-timbered houses, each of about a hundred parts, in rings around a green.

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, TAU};

use bevy::prelude::*;

use super::{Parts, VILLAGE, add_material, add_mesh, matte, on_ground, random, spawn_model};

pub fn spawn(world: &mut World, root: Entity) {
    let kinds = [
        house(world, Color::srgb(0.9, 0.85, 0.72), Color::srgb(0.62, 0.25, 0.16), 1),
        house(world, Color::srgb(0.85, 0.72, 0.52), Color::srgb(0.33, 0.33, 0.38), 2),
        house(world, Color::srgb(0.88, 0.88, 0.84), Color::srgb(0.5, 0.28, 0.18), 2),
    ];
    for (ring, count) in [(0.5, 11), (0.85, 17)] {
        for index in 0..count {
            let angle = TAU * (index as f32 + 0.3 * random(50, index)) / count as f32;
            let at = VILLAGE.0
                + Vec2::from_angle(angle) * VILLAGE.1 * (ring + 0.08 * random(count, index));
            let place = Transform::from_translation(on_ground(at))
                .with_rotation(Quat::from_rotation_y(-angle - FRAC_PI_2));
            spawn_model(world, root, &kinds[(3.0 * random(count + 1, index)) as usize], place);
        }
    }
}

/// A house of 8 by 6 metres, with its door towards +z.
fn house(world: &mut World, plaster: Color, tiles: Color, floors: u32) -> Parts {
    let colors = [
        plaster,
        tiles,
        Color::srgb(0.25, 0.16, 0.1),
        Color::srgb(0.5, 0.49, 0.46),
        Color::srgb(0.16, 0.24, 0.3),
    ];
    let [plaster, tiles, timber, stone, glass] =
        colors.map(|color| add_material(world, matte(color)));
    let block = add_mesh(world, Cuboid::from_length(1.0));
    let tile_row = (0..12).map(|tile| {
        let shape = ConicalFrustum { radius_top: 0.13, radius_bottom: 0.18, height: 0.45 };
        shape.mesh().resolution(10).build().translated_by(Vec3::Y * (0.41 * tile as f32 - 4.7))
    });
    let tile_row = add_mesh(world, super::trees::merged(tile_row.collect()));
    let eaves = 0.5 + 2.7 * floors as f32;

    let mut parts = Parts::new();
    let mut add = |material: &MeshMaterial3d<_>, centre: Vec3, size: Vec3, turn: Quat| {
        let place = Transform { translation: centre, rotation: turn, scale: size };
        parts.push((block.clone(), material.clone(), place, Name::new("House, block")));
    };
    let level = Quat::IDENTITY;
    add(&stone, Vec3::Y * -1.5, Vec3::new(8.3, 4.0, 6.3), level);
    add(&plaster, Vec3::Y * 0.5 * eaves, Vec3::new(8.0, eaves, 6.0), level);
    add(&plaster, Vec3::Y * eaves, Vec3::new(7.98, 4.2, 4.2), Quat::from_rotation_x(FRAC_PI_4));
    add(&stone, Vec3::new(2.2, eaves + 2.8, -0.9), Vec3::new(0.8, 2.4, 0.8), level);
    add(&timber, Vec3::new(-1.0, 1.5, 3.0), Vec3::new(1.2, 2.1, 0.25), level);
    for floor in 0..=floors {
        let base = 0.5 + 2.7 * floor as f32;
        add(&timber, Vec3::Y * base, Vec3::new(8.16, 0.22, 6.16), level);
        let walls = [(0.0, 3.0, 4), (2.0, 3.0, 4), (1.0, 4.0, 3), (3.0, 4.0, 3)];
        for (quarter, depth, bays) in walls.into_iter().filter(|_| floor < floors) {
            let turn = Quat::from_rotation_y(quarter * FRAC_PI_2);
            for bay in 0..bays {
                let left = 2.0 * bay as f32 - bays as f32;
                add(
                    &timber,
                    turn * Vec3::new(left, base + 1.35, depth),
                    Vec3::new(0.2, 2.7, 0.2),
                    turn,
                );
                let middle = turn * Vec3::new(left + 1.0, base + 1.45, depth);
                match (bay + floor) % 2 {
                    0 => add(&glass, middle, Vec3::new(0.9, 1.1, 0.14), turn),
                    _ => add(
                        &timber,
                        middle,
                        Vec3::new(0.16, 3.0, 0.12),
                        turn * Quat::from_rotation_z(0.62),
                    ),
                }
            }
        }
    }
    for (column, side) in (0..30).flat_map(|column| [(column, -1.0), (column, 1.0)]) {
        let ridge = Vec3::new(0.3 * column as f32 - 4.35, eaves + 3.2, 0.0);
        let place = Transform::from_translation(ridge)
            .with_rotation(Quat::from_rotation_x(side * FRAC_PI_4));
        parts.push((tile_row.clone(), tiles.clone(), place, Name::new("House, tiles")));
    }
    parts
}
