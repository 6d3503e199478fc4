//! Attributes follow the surface, and seams neither tear nor smear.

use bevy_autolod::{Attribute, Role, Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3};

use crate::support::{assert_sound, on_each_backend, shapes};

on_each_backend!(
    a_seam_stays_shut_and_no_triangle_spans_it,
    a_linear_attribute_is_kept_exactly,
    copied_values_are_never_mixed,
    hard_edges_stay_hard,
    colour_draws_triangles_to_where_it_changes,
);

fn floats<T: bytemuck::Pod>(mesh: &TriangleMesh, attribute: usize) -> &[T] {
    bytemuck::cast_slice(mesh.attributes()[attribute].floats().unwrap())
}

fn painted(mesh: TriangleMesh, role: Role, value: impl Fn(Vec3) -> f32) -> TriangleMesh {
    let values = mesh.positions().iter().map(|&position| value(position.into())).collect();
    mesh.with_attribute(Attribute::blended(role, 1, values))
}

fn a_seam_stays_shut_and_no_triangle_spans_it(simplifier: Simplifier) {
    let globe = shapes::globe(24);
    let level = simplifier.simplify(&globe, Target::Ratio(0.2)).unwrap();
    assert_sound(&globe, &level);
    assert!(level.reached_target);
    let (normals, uvs): (&[Vec3], &[Vec2]) = (floats(&level.mesh, 0), floats(&level.mesh, 1));
    for ((&position, normal), &uv) in level.mesh.positions().iter().zip(normals).zip(uvs) {
        let position = Vec3::from(position);
        assert!(
            normal.is_normalized() && normal.distance(position) < 0.1,
            "{normal} at {position}"
        );
        assert!(
            shapes::on_sphere(uv.with_y(uv.y.clamp(0.0, 0.999))).distance(position) < 0.1,
            "{uv} at {position}"
        );
    }
    for corners in level.mesh.indices().as_chunks::<3>().0 {
        let [a, b, c] = corners.map(|index| uvs[index as usize].x);
        assert!(a.max(b).max(c) - a.min(b).min(c) < 0.5, "{a} {b} {c}");
    }
}

fn a_linear_attribute_is_kept_exactly(simplifier: Simplifier) {
    let ramp = |position: Vec3| 3.0 * position.x - position.y;
    let square = painted(shapes::sheet(24, 24, |uv| uv.extend(0.0)), Role::Other, ramp);
    let level = simplifier.simplify(&square, Target::Ratio(0.05)).unwrap().mesh;
    for (&position, value) in level.positions().iter().zip(floats::<f32>(&level, 0)) {
        assert!((value - ramp(position.into())).abs() < 1e-4, "{value} at {position:?}");
    }
}

fn copied_values_are_never_mixed(simplifier: Simplifier) {
    let hills = shapes::hills(24, 1);
    let labels: Vec<u32> =
        (0..hills.positions().len() as u32).map(|vertex| 1000 * vertex).collect();
    let mesh =
        hills.clone().with_attribute(Attribute::copied(4, bytemuck::cast_slice(&labels).to_vec()));
    let level = simplifier.simplify(&mesh, Target::Ratio(0.25)).unwrap().mesh;
    let kept: Vec<u32> = bytemuck::pod_collect_to_vec(level.attributes()[0].bytes());
    assert_eq!(kept.len(), level.positions().len());
    for (label, &position) in kept.iter().zip(level.positions()) {
        assert_eq!(label % 1000, 0);
        assert!(
            Vec3::from(hills.positions()[*label as usize / 1000]).distance(position.into()) < 0.3
        );
    }
}

fn hard_edges_stay_hard(simplifier: Simplifier) {
    let floor = shapes::sheet(16, 16, |uv| uv.extend(0.0));
    let wall = shapes::sheet(16, 16, |uv| Vec3::new(0.0, uv.x, uv.y));
    let normals =
        [Vec3::Z, Vec3::X].into_iter().flat_map(|normal| normal.to_array().repeat(17 * 17));
    let corner = shapes::joined(&[floor, wall]).with_attribute(Attribute::blended(
        Role::Normal,
        3,
        normals.collect(),
    ));
    let level = simplifier.simplify(&corner, Target::Triangles(30)).unwrap();
    assert!(level.reached_target && level.error < 1e-4, "{}", level.error);
    for corners in level.mesh.indices().as_chunks::<3>().0 {
        let [a, b, c] = corners.map(|index| Vec3::from(level.mesh.positions()[index as usize]));
        let facing = (b - a).cross(c - a).normalize();
        assert!(
            corners.iter().all(|&index| floats::<Vec3>(&level.mesh, 0)[index as usize]
                .distance(facing)
                < 1e-2)
        );
    }
}

fn colour_draws_triangles_to_where_it_changes(simplifier: Simplifier) {
    let square = painted(shapes::sheet(32, 32, |uv| uv.extend(0.0)), Role::Color, |position| {
        f32::from(position.x > 0.5)
    });
    let level = simplifier.simplify(&square, Target::Ratio(0.05)).unwrap().mesh;
    for corners in level.indices().as_chunks::<3>().0 {
        let mean = |value: &dyn Fn(usize) -> f32| {
            corners.iter().map(|&index| value(index as usize)).sum::<f32>() / 3.0
        };
        let (x, colour) =
            (mean(&|index| level.positions()[index][0]), mean(&|index| floats(&level, 0)[index]));
        assert!(
            (x - 0.5).abs() < 0.05 || (colour - f32::from(x > 0.5)).abs() < 0.01,
            "{colour} at {x}"
        );
    }
}
