//! Villagers who stroll around the green and between the houses.

use std::f32::consts::TAU;

use bevy::prelude::*;

use super::{VILLAGE, add_material, add_mesh, matte, on_ground, random, trees::merged};

const PEOPLE: u32 = 300;

/// Someone who walks in a circle around the middle of the village.
#[derive(Component)]
pub struct Stroll {
    radius: f32,
    start: f32,
    /// In metres a second. It is negative for the other way round.
    speed: f32,
}

impl Stroll {
    fn pose(&self, seconds: f32) -> Transform {
        let outwards = Vec2::from_angle(self.start + seconds * self.speed / self.radius);
        let (ahead, step) =
            (outwards.perp() * self.speed, (5.0 * seconds * self.speed + 40.0 * self.start).sin());
        let place = on_ground(VILLAGE.0 + outwards * self.radius) + Vec3::Y * 0.06 * step.abs();
        let mut pose = Transform::from_translation(place)
            .looking_to(Vec3::new(ahead.x, 0.0, ahead.y), Vec3::Y);
        pose.rotate_local_z(0.06 * step);
        pose
    }
}

pub fn spawn(world: &mut World, root: Entity) {
    let material = add_material(world, matte(Color::WHITE));
    let coats =
        [10.0, 50.0, 215.0].map(|hue| add_mesh(world, villager(Color::hsl(hue, 0.65, 0.42))));
    for index in 0..PEOPLE {
        let ring = if index % 3 == 0 {
            0.67 + 0.06 * random(60, index)
        } else {
            0.05 + 0.35 * random(60, index).sqrt()
        };
        let speed = (0.7 + 0.8 * random(61, index)).copysign(random(62, index) - 0.5);
        let stroll = Stroll { radius: ring * VILLAGE.1, start: TAU * random(63, index), speed };
        let coat = coats[(3.0 * random(64, index)) as usize].clone();
        world.spawn((
            coat,
            material.clone(),
            stroll.pose(0.0),
            stroll,
            Name::new("Villager"),
            ChildOf(root),
        ));
    }
}

pub fn walk(mut people: Query<(&mut Transform, &Stroll)>, time: Res<Time>) {
    people.iter_mut().for_each(|(mut pose, stroll)| *pose = stroll.pose(time.elapsed_secs()));
}

fn villager(coat: Color) -> Mesh {
    let (skin, leather, straw) =
        (Color::srgb(0.85, 0.62, 0.48), Color::srgb(0.22, 0.16, 0.12), Color::srgb(0.8, 0.7, 0.4));
    let capsule =
        |radius, length| Capsule3d::new(radius, length).mesh().longitudes(24).latitudes(16).build();
    let mut pieces = vec![
        (capsule(0.23, 0.4), Vec3::Y * 1.08, coat),
        (capsule(0.15, 0.03), Vec3::Y * 1.62, skin),
        (Cone::new(0.3, 0.2).mesh().resolution(32).build(), Vec3::Y * 1.8, straw),
    ];
    for side in [-1.0, 1.0] {
        pieces.push((capsule(0.09, 0.6), Vec3::new(0.11 * side, 0.39, 0.0), leather));
        pieces.push((capsule(0.07, 0.5), Vec3::new(0.29 * side, 1.08, 0.0), coat));
    }
    let colored = pieces.into_iter().map(|(mesh, place, color)| {
        let colors = vec![color.to_linear().to_vec4(); mesh.count_vertices()];
        mesh.translated_by(place).with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colors)
    });
    merged(colored.collect()).with_removed_attribute(Mesh::ATTRIBUTE_UV_0)
}
