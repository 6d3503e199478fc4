//! Tests that vertex attributes survive simplification: values follow the surface, UV seams and
//! hard edges neither tear nor smear, and an attribute's weight steers where triangles are kept.

use std::f32::consts::{PI, TAU};

use bevy_autolod::{Attribute, Role, Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3, Vec4};

use crate::support::{
    assert_just_under, assert_sound, at_corners, faces, floats, is_clustered, nonempty_chain,
    on_each_backend, on_each_clustering, on_each_independent_set, positions, shapes,
    topology::open_edges,
};

on_each_backend!(
    a_seam_stays_shut_and_no_triangle_spans_it,
    a_linear_attribute_is_kept_exactly,
    copied_values_are_never_mixed,
    hard_edges_stay_hard,
    a_colour_edge_attracts_triangles,
    a_faceted_sphere_reduces_and_stays_faceted,
    a_seam_that_rounding_holds_open_is_shut,
    a_painted_disc_keeps_its_area_unless_its_weight_is_zero,
    every_kind_of_attribute_keeps_its_layout,
    mirrored_halves_keep_their_handedness,
);
on_each_independent_set!(
    a_seam_stays_shut_and_no_triangle_spans_it,
    a_linear_attribute_is_kept_exactly,
    copied_values_are_never_mixed,
    hard_edges_stay_hard,
    a_colour_edge_attracts_triangles,
    a_faceted_sphere_reduces_and_stays_faceted,
    a_seam_that_rounding_holds_open_is_shut,
    a_painted_disc_keeps_its_area_unless_its_weight_is_zero,
    every_kind_of_attribute_keeps_its_layout,
    mirrored_halves_keep_their_handedness,
);
on_each_clustering!(
    a_seam_stays_shut_and_no_triangle_spans_it,
    a_linear_attribute_is_kept_exactly,
    copied_values_are_never_mixed,
    hard_edges_stay_hard,
    a_faceted_sphere_reduces_and_stays_faceted,
    a_seam_that_rounding_holds_open_is_shut,
    every_kind_of_attribute_keeps_its_layout,
    mirrored_halves_keep_their_handedness,
);
// A uniform grid cannot put triangles where they are needed.
on_each_backend!(adaptive_cpu, adaptive_gpu, Octree:
    a_painted_disc_keeps_its_area_unless_its_weight_is_zero,
    a_colour_edge_attracts_triangles
);

/// The mesh with a scalar attribute that is a function of position.
fn painted(mesh: TriangleMesh, role: Role, value: impl Fn(Vec3) -> f32) -> TriangleMesh {
    let values = mesh.positions().iter().map(|&position| value(position.into())).collect();
    mesh.with_attribute(Attribute::blended(role, 1, values))
}

fn a_seam_stays_shut_and_no_triangle_spans_it(simplifier: Simplifier) {
    let globe = shapes::globe(16);
    let level = simplifier.simplify(&globe, Target::Ratio(0.2)).unwrap();
    assert_sound(&globe, &level);
    assert!(level.reached_target && open_edges(&level.mesh).is_empty());
    // A cell around a pole averages the whole width of the texture.
    let slack = if is_clustered(&level) { 0.15 } else { 0.1 };
    let (normals, uvs): (&[Vec3], &[Vec2]) = (floats(&level.mesh, 0), floats(&level.mesh, 1));
    for ((&position, normal), &uv) in level.mesh.positions().iter().zip(normals).zip(uvs) {
        let position = Vec3::from(position);
        assert!(
            normal.is_normalized() && normal.distance(position) < 0.1,
            "{normal} at {position}"
        );
        assert!(
            shapes::on_sphere(uv.with_y(uv.y.clamp(0.0, 0.999))).distance(position) < slack,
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
    let max_error = if is_clustered(&level) { 1e-3 } else { 1e-4 };
    assert!(level.reached_target && level.error < max_error, "{}", level.error);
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

fn a_colour_edge_attracts_triangles(simplifier: Simplifier) {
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

fn a_faceted_sphere_reduces_and_stays_faceted(simplifier: Simplifier) {
    let sphere = shapes::icosphere(3);
    assert_eq!(sphere.triangle_count(), 1280);
    let normals = faces(&sphere).flat_map(|face| face.normalize().to_array().repeat(3));
    // Exporters leave noise, and now and then a wrong normal.
    let mut normals: Vec<f32> =
        (0..).zip(normals).map(|(at, value)| value + 1e-5 * shapes::noise(1, at)).collect();
    normals[..3].copy_from_slice(&[0.0, 1.0, 0.0]);
    let sphere = sphere.with_attribute(Attribute::blended(Role::Normal, 3, normals));
    let level = simplifier.simplify(&sphere, Target::Ratio(0.25)).unwrap();
    assert_sound(&sphere, &level);
    assert_just_under(&level, 320);
    let normals = at_corners::<Vec3>(&level.mesh, floats(&level.mesh, 0));
    for (face, normals) in faces(&level.mesh).zip(normals) {
        assert!(normals.iter().all(|normal| normal.distance(face.normalize()) < 1e-3));
    }
}

fn a_seam_that_rounding_holds_open_is_shut(simplifier: Simplifier) {
    let sphere = shapes::sheet(32, 16, |uv| {
        (Vec2::from_angle(TAU * uv.x) * (PI * uv.y).sin()).extend(-(PI * uv.y).cos())
    });
    assert!(open_edges(&sphere).len() > 32);
    let sphere = sphere.with_attribute(shapes::globe(16).attributes()[1].clone());
    let level = simplifier.simplify(&sphere, Target::Ratio(0.2)).unwrap();
    assert!(level.reached_target && open_edges(&level.mesh).is_empty());
    for [a, b, c] in at_corners::<Vec2>(&level.mesh, floats(&level.mesh, 0)) {
        assert!((a.max(b).max(c) - a.min(b).min(c)).x < 0.5, "{a} {b} {c}");
    }
}

/// The integral of redness over the surface, and the area that is more red than white.
fn red_areas(mesh: &TriangleMesh) -> [f32; 2] {
    let colours = at_corners::<Vec3>(mesh, floats(mesh, 0));
    let of_triangle = |(face, colours): (Vec3, [Vec3; 3])| {
        let mut redness = colours.map(|colour| 1.0 - colour.y);
        redness.sort_by(f32::total_cmp);
        let [low, middle, high] = redness;
        let over_half = match redness.iter().filter(|&&red| red > 0.5).count() {
            0 => 0.0,
            1 => (high - 0.5).powi(2) / ((high - middle) * (high - low)),
            2 => 1.0 - (0.5 - low).powi(2) / ((middle - low) * (high - low)),
            _ => 1.0,
        };
        Vec2::new((low + middle + high) / 3.0, over_half) * face.length()
    };
    faces(mesh).zip(colours).map(of_triangle).sum::<Vec2>().into()
}

fn a_painted_disc_keeps_its_area_unless_its_weight_is_zero(simplifier: Simplifier) {
    let grid = shapes::sheet(32, 32, |uv| uv.extend(0.0));
    for radius in [0.1, 0.25, 0.4] {
        let colours = positions(&grid).iter().flat_map(|at| {
            let white = f32::from(at.truncate().distance(Vec2::splat(0.5)) > radius);
            [1.0, white, white]
        });
        let colours = Attribute::blended(Role::Color, 3, colours.collect());
        let reduced = |weight| {
            let mesh = grid.clone().with_attribute(colours.clone().with_weight(weight));
            let level = simplifier.simplify(&mesh, Target::Ratio(0.1)).unwrap();
            assert!(level.reached_target);
            (red_areas(&mesh), red_areas(&level.mesh), level.mesh)
        };
        let (before, after, weighted) = reduced(1.0);
        for (before, after) in before.into_iter().zip(after) {
            assert!((after / before - 1.0).abs() < 0.1, "{after} of {before}");
        }
        let at_rim = |mesh: &TriangleMesh| {
            let off_rim = |at: &Vec3| at.truncate().distance(Vec2::splat(0.5)) - radius;
            positions(mesh).iter().filter(|at| off_rim(at).abs() < 0.04).count()
        };
        assert!(at_rim(&reduced(0.0).2) * 2 < at_rim(&weighted));
    }
}

fn every_kind_of_attribute_keeps_its_layout(simplifier: Simplifier) {
    let globe = shapes::globe(24);
    let each = || positions(&globe).iter().zip(floats::<Vec2>(&globe, 1));
    let blended = |role, width: usize, value: fn(Vec3, Vec2) -> Vec4| {
        let values = each().flat_map(|(&at, &uv)| value(at, uv).as_ref()[..width].to_vec());
        Attribute::blended(role, width, values.collect())
    };
    let joints = each().flat_map(|(at, _)| if at.z > 0.0 { [4, 9, 0, 0] } else { [4, 2, 0, 0] });
    let weights = each().flat_map(|(at, _)| [1.0 - at.z.abs(), at.z.abs(), 0.0, 0.0]);
    let labels = each().flat_map(|(at, _)| if at.x > 0.3 { 70_000u32 } else { 5 }.to_ne_bytes());
    let mesh = (globe.clone())
        .with_attribute(blended(Role::TexCoord, 2, |at, _| at.extend(0.0)))
        .with_attribute(blended(Role::Tangent, 4, |_, uv| {
            Vec2::from_angle(TAU * uv.x.fract()).perp().extend(0.0).extend(-1.0)
        }))
        .with_attribute(blended(Role::Color, 4, |at, _| at.abs().extend(1.0)))
        .with_attribute(Attribute::skin(4, joints.collect(), weights.collect()))
        .with_attribute(Attribute::copied(4, labels.collect()));

    for level in nonempty_chain(&simplifier, &mesh) {
        let level = level.mesh;
        let strides = |mesh: &TriangleMesh| {
            let bytes = mesh.attributes().iter().map(|attribute| attribute.bytes().len());
            bytes.map(|bytes| bytes as f32 / mesh.positions().len() as f32).collect::<Vec<_>>()
        };
        assert_eq!(strides(&level), strides(&mesh));
        for (normal, tangent) in floats::<Vec3>(&level, 0).iter().zip(floats::<[f32; 4]>(&level, 3))
        {
            let direction = Vec3::from_slice(tangent);
            assert!(normal.is_normalized() && direction.is_normalized() && tangent[3] == -1.0);
            assert!(normal.dot(direction).abs() < 1e-3);
        }
        assert!(floats::<f32>(&level, 4).iter().all(|value| (0.0..=1.0).contains(value)));
        let joints = level.attributes()[5].joints().unwrap();
        assert!(joints.iter().all(|joint| [0, 2, 4, 9].contains(joint)));
        for (joints, weights) in joints.chunks(4).zip(floats::<[f32; 4]>(&level, 5)) {
            assert!((weights.iter().sum::<f32>() - 1.0).abs() < 1e-6);
            assert!(
                joints.iter().zip(weights).all(|(&joint, &weight)| joint != 0 || weight == 0.0)
            );
        }
        let labels: Vec<u32> = bytemuck::pod_collect_to_vec(level.attributes()[6].bytes());
        assert!(labels.iter().all(|label| [5, 70_000].contains(label)));
        assert!(labels.contains(&5) && labels.contains(&70_000));
    }
}

fn mirrored_halves_keep_their_handedness(simplifier: Simplifier) {
    let half = |from: f32| {
        shapes::sheet(16, 16, |uv| {
            let at = Vec2::new(from + uv.x, uv.y);
            at.extend(shapes::hill_height(at, 1))
        })
    };
    let tangents = [-1.0, 1.0].map(|side| [side, 0.0, 0.0, side].repeat(17 * 17)).concat();
    let mesh = shapes::joined(&[half(-1.0), half(0.0)]).with_attribute(Attribute::blended(
        Role::Tangent,
        4,
        tangents,
    ));
    let level = simplifier.simplify(&mesh, Target::Ratio(0.1)).unwrap();
    assert_sound(&mesh, &level);
    let tangents = at_corners::<[f32; 4]>(&level.mesh, floats(&level.mesh, 0));
    for ([a, b, c], tangents) in at_corners(&level.mesh, positions(&level.mesh)).zip(tangents) {
        let side = (a + b + c).x.signum();
        assert_eq!(tangents, [[side, 0.0, 0.0, side]; 3]);
    }
}
