//! Tests that a level takes no foreign colour: UVs stay in their island, and a layer stays under
//! the one that covers it.

use bevy_autolod::{Attribute, Role, Simplifier};
use glam::{Vec2, Vec3};

use crate::support::{
    assert_valid, floats, moved, nonempty_chain, on_each_backend, positions, rays, shapes,
};

on_each_backend!(uvs_stay_in_their_cell_of_a_palette, a_body_stays_under_its_coat);

fn uvs_stay_in_their_cell_of_a_palette(simplifier: Simplifier) {
    // Each rock has a gradient over one cell. Extrapolating it to a vertex that has moved outwards
    // would reach the next.
    let rock = |index: usize| {
        moved(&shapes::rock(12, index as u32), |_, at| at + Vec3::X * 3.0 * index as f32)
    };
    let mesh = shapes::joined(&[0, 1, 2].map(rock));
    let cell_of = |at: &Vec3| (at.x / 3.0).round();
    let uv = |at: &Vec3| {
        (Vec2::new(at.y, at.z).clamp_length_max(0.8) / 0.8 * 0.1 + 0.2 + 0.3 * cell_of(at))
            .to_array()
    };
    let uvs = positions(&mesh).iter().flat_map(uv).collect();
    for level in nonempty_chain(
        &simplifier,
        &mesh.with_attribute(Attribute::blended(Role::TexCoord, 2, uvs)),
    ) {
        for (at, uv) in positions(&level.mesh).iter().zip(floats::<Vec2>(&level.mesh, 0)) {
            assert!((*uv - 0.2 - 0.3 * cell_of(at)).length() <= 0.1001, "{uv} at {at}");
        }
    }
}

fn a_body_stays_under_its_coat(simplifier: Simplifier) {
    let (body, coat) =
        (shapes::icosphere(3), moved(&shapes::sheet(50, 25, shapes::on_sphere), |_, at| at * 1.01));
    let is_body = |vertex: usize| f32::from(vertex < body.positions().len());
    let mesh = shapes::joined(&[body.clone(), coat]);
    let colours =
        (0..mesh.positions().len()).flat_map(|vertex| [is_body(vertex), 0.0, 0.0]).collect();
    let mesh = mesh.with_attribute(Attribute::blended(Role::Color, 3, colours));
    let chain = nonempty_chain(&simplifier, &mesh);
    assert!(chain.len() >= 4);
    for level in &chain[..4] {
        assert_valid(&mesh, level);
        let shows_body = |&out: &Vec3| {
            let (triangle, _) = rays::first_hit(&level.mesh, out * 3.0, -out).unwrap();
            floats::<Vec3>(&level.mesh, 0)[level.mesh.indices()[3 * triangle] as usize].x > 0.5
        };
        let showing = rays::directions(1000).filter(shows_body).count();
        assert!(showing <= 3, "{showing} rays at {} triangles", level.mesh.triangle_count());
    }
}
